// Package access signs and checks the tokens that players join with.
//
// A token is a JWT signed with HS256, whose key is the bytes of the relay's token secret. Any JWT
// library can make one, with these claims:
//
//	sub    the player's account, a string of at most 255 bytes
//	rooms  a list of room names, or one name; a final * stands for any ending, so "*" is every room
//	exp    when it expires, in seconds since 1970
//	role   "player" or "spectator"; if left out, "player"
//	nbf    optional: when it starts to hold, in seconds since 1970
//
// Other claims are ignored.
package access

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"

	"github.com/driftless-go/driftless/shared"
)

const (
	rolePlayer    = "player"
	roleSpectator = "spectator"

	// lastSecond ends the year 9999. A later time is one in milliseconds, and would never come.
	lastSecond = 253_402_300_799
)

// Ticket is what a token says of its bearer.
type Ticket struct {
	// Account is the game's own name for the player. It is required.
	Account string
	// Rooms has at least one entry: an exact name, or a prefix followed by *.
	Rooms []string
	// Expires is required, and is kept to the second.
	Expires time.Time
	// Spectator means that the bearer may read and not write.
	Spectator bool
}

// Allows reports whether the ticket covers a room. It does not look at Expires.
func (t Ticket) Allows(room string) bool {
	return slices.ContainsFunc(t.Rooms, func(entry string) bool {
		if prefix, isPrefix := strings.CutSuffix(entry, "*"); isPrefix {
			return strings.HasPrefix(room, prefix)
		}
		return room == entry
	})
}

// check says what is wrong in words that follow "the token".
func (t Ticket) check() error {
	switch {
	case t.Account == "":
		return errors.New(`names no account: set "sub" to a string`)
	case len(t.Account) > shared.MaxNameSize || !utf8.ValidString(t.Account):
		return fmt.Errorf(`has a bad account: keep "sub" to %d bytes of UTF-8`, shared.MaxNameSize)
	case len(t.Rooms) == 0:
		return errors.New(`names no rooms: set "rooms" to a list of names, or to ["*"] for all`)
	case slices.ContainsFunc(t.Rooms, badRoom):
		return fmt.Errorf(`has a bad room: make each of "rooms" a string of 1 to %d bytes of UTF-8`, shared.MaxNameSize)
	case t.Expires.Unix() <= 0 || t.Expires.Unix() > lastSecond:
		return badTime("exp")
	}
	return nil
}

func badRoom(entry string) bool {
	return entry == "" || len(strings.TrimSuffix(entry, "*")) > shared.MaxNameSize || !utf8.ValidString(entry)
}

func badTime(claim string) error {
	return fmt.Errorf("has no usable %q: set it to a number of seconds since 1970, not milliseconds", claim)
}

func (t Ticket) encode() jwt.MapClaims {
	role := rolePlayer
	if t.Spectator {
		role = roleSpectator
	}
	return jwt.MapClaims{"sub": t.Account, "rooms": t.Rooms, "exp": t.Expires.Unix(), "role": role}
}

// decode reads a map, since encoding/json would match a struct's fields to claims in any case.
// What has the wrong type is left zero, for check to name.
func decode(fields jwt.MapClaims) (t Ticket, err error) {
	t.Account, _ = fields["sub"].(string)
	t.Expires, _ = decodeTime(fields["exp"])
	switch rooms := fields["rooms"].(type) {
	case string:
		t.Rooms = []string{rooms}
	case []any:
		t.Rooms = make([]string, len(rooms))
		for i, room := range rooms {
			t.Rooms[i], _ = room.(string)
		}
	}
	switch fields["role"] {
	case nil, rolePlayer:
	case roleSpectator:
		t.Spectator = true
	default:
		return Ticket{}, fmt.Errorf(`has an unknown role: set "role" to %q or %q`, rolePlayer, roleSpectator)
	}
	return t, t.check()
}

func decodeTime(field any) (time.Time, bool) {
	seconds, ok := field.(float64)
	if !ok || seconds < 0 || seconds > lastSecond {
		return time.Time{}, false
	}
	return time.Unix(int64(seconds), 0), true
}
