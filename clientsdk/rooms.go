package clientsdk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"

	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// RoomSettings is what a room's players choose about it.
type RoomSettings struct {
	// MaxPlayers caps the room, spectators aside. Zero leaves only the relay's limit. Each side of a partition applies it alone.
	MaxPlayers int
	// Unlisted keeps the room out of ListRooms and JoinAny.
	Unlisted bool
	// Meta is read-only.
	Meta map[string]string
	// Locked turns new players away with ErrFull. Those who have played in the room can return, and spectators can join.
	Locked bool
}

func (s RoomSettings) wire() (*wire.Settings, error) {
	if s.MaxPlayers < 0 || s.MaxPlayers > math.MaxInt32 {
		return nil, fmt.Errorf("%w: MaxPlayers is %d", shared.ErrInvalid, s.MaxPlayers)
	}
	return &wire.Settings{MaxPlayers: uint32(s.MaxPlayers), Unlisted: s.Unlisted, Meta: maps.Clone(s.Meta), Locked: s.Locked}, checkMeta(s.Meta)
}

func publicSettings(s wire.Settings) RoomSettings {
	return RoomSettings{int(min(s.MaxPlayers, math.MaxInt32)), s.Unlisted, s.Meta, s.Locked}
}

// Name returns the room's name.
func (r *Room) Name() string { return r.route.first.Room }

// Settings returns the room's settings.
func (r *Room) Settings() RoomSettings {
	r.mu.Lock()
	defer r.mu.Unlock()
	settings, _ := r.replica.Roster.Settings() // zero if it has none
	return publicSettings(settings)
}

// SetSettings replaces the room's settings. Only the host can: others get ErrNotHost. A lower cap removes nobody.
func (r *Room) SetSettings(settings RoomSettings) error {
	m, err := settings.wire()
	if err != nil {
		return err
	}
	return r.change(func(now timebase.Instant) error { return r.replica.SetSettings(now, m) })
}

// RoomInfo is a room in a listing.
type RoomInfo struct {
	Name string
	// Players does not count spectators.
	Players int
	RoomSettings
}

// ListRooms returns the listed rooms of a relay's group that have players, in order of name.
// If url has a room, only names that start with it are returned.
func ListRooms(ctx context.Context, url string, options ...Option) ([]RoomInfo, error) {
	target, s, err := prepare(url, options)
	if err != nil {
		return nil, err
	}
	rooms, _, err := list(ctx, target, s, wire.SeatRequest{})
	return rooms, err
}

var errListed = errors.New("the listing is complete")

// list returns the rooms whose names start with target's. If seat has a player, the relay may assign it one instead.
func list(ctx context.Context, target transport.Target, s settings, seat wire.SeatRequest) (rooms []RoomInfo, assigned *wire.Assignment, err error) {
	conn, err := transport.Dial(ctx, target, s.dial)
	if err != nil {
		return nil, nil, unreached(err)
	}
	defer func() {
		conn.Close()
		<-conn.Done()
	}()
	ctx, cancel := context.WithTimeout(ctx, welcomeTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, conn.Close)()

	// No answer says which version the relay settled on, so all of them have one form in every version.
	request := wire.List{Versions: wire.OurVersions(), Prefix: target.Room, Token: s.replica.Token, Seat: seat}
	conn.Send(wire.Encode(&request))
	err = conn.Receive(func(frame []byte) error {
		m, err := wire.Parse(frame)
		if err != nil {
			return err
		}
		switch m := m.(type) {
		case *wire.Goodbye:
			return &replica.Dismissal{Goodbye: *m}
		case *wire.Assignment:
			assigned = m
			return errListed
		case *wire.Listing:
			for _, room := range m.Rooms {
				rooms = append(rooms, RoomInfo{room.Name, int(min(room.Players, math.MaxInt32)), publicSettings(room.Settings)})
				request.After = room.Name
			}
			if len(m.Rooms) < wire.MaxListed {
				return errListed
			}
			conn.Send(wire.Encode(&request))
			return nil
		}
		return wire.Unexpected(m)
	})
	if !errors.Is(err, errListed) {
		return nil, nil, fmt.Errorf("list rooms at %s: %w", target.Address, unreached(cmp.Or(ctx.Err(), err)))
	}
	return rooms, assigned, nil
}
