package entity

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/driftless-go/driftless/shared"
)

// PlayerID is one client's identity in a room. It outlives a connection and a relay.
// Zero means nobody.
type PlayerID uint64

// String returns the id as 16 hexadecimal digits.
func (p PlayerID) String() string { return fmt.Sprintf("%016x", uint64(p)) }

// RelayID numbers a relay within its group, from 1.
type RelayID uint8

// ID names one entity of a kind. It is comparable, and can be stored in another
// entity's value. The zero ID names nothing.
type ID struct {
	name    string
	creator PlayerID
	serial  uint64
}

// Named returns the ID that means the same entity of a kind on every client.
// Writing to it creates the entity, also after a deletion.
func Named(name string) ID { return ID{name: name} }

// Spawned returns the ID of a player's serial-th spawn. Games get these from Spawn.
func Spawned(creator PlayerID, serial uint64) ID { return ID{creator: creator, serial: serial} }

// Name returns the name of a named entity, and "" for a spawned one.
func (id ID) Name() string { return id.name }

// Origin returns the arguments of Spawned, or zeros for a named entity.
func (id ID) Origin() (creator PlayerID, serial uint64) { return id.creator, id.serial }

// String returns a form for logs, in which a name is quoted.
func (id ID) String() string {
	if id.creator == 0 {
		return strconv.Quote(id.name)
	}
	return fmt.Sprintf("%v/%d", id.creator, id.serial)
}

// MarshalText returns "=" and the name, or the creator, "/" and the serial. The zero ID is "=".
func (id ID) MarshalText() ([]byte, error) {
	if id.creator == 0 {
		return []byte("=" + id.name), nil
	}
	return []byte(id.String()), nil
}

// UnmarshalText reverses MarshalText.
func (id *ID) UnmarshalText(text []byte) error {
	if name, ok := strings.CutPrefix(string(text), "="); ok {
		*id = Named(name)
		return nil
	}
	left, right, _ := strings.Cut(string(text), "/")
	creator, errCreator := strconv.ParseUint(left, 16, 64)
	serial, errSerial := strconv.ParseUint(right, 10, 64)
	if errCreator != nil || errSerial != nil || creator == 0 {
		return fmt.Errorf("%w: %.40q is not an entity id", shared.ErrBadValue, text)
	}
	*id = Spawned(PlayerID(creator), serial)
	return nil
}
