package clientsdk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxMatchTries is how many rooms JoinAny tries before it gives up.
const maxMatchTries = 200

// RoomSettings is what a room's players choose about it.
type RoomSettings struct {
	// MaxPlayers caps the room. Zero leaves only the relay's limit. Each side of a partition applies it alone.
	MaxPlayers int
	// Unlisted keeps the room out of ListRooms and JoinAny.
	Unlisted bool
	// Meta is read-only.
	Meta map[string]string
}

func (s RoomSettings) wire() (*wire.Settings, error) {
	if s.MaxPlayers < 0 || s.MaxPlayers > math.MaxInt32 {
		return nil, fmt.Errorf("%w: MaxPlayers is %d", shared.ErrInvalid, s.MaxPlayers)
	}
	return &wire.Settings{MaxPlayers: uint32(s.MaxPlayers), Unlisted: s.Unlisted, Meta: maps.Clone(s.Meta)}, checkMeta(s.Meta)
}

func publicSettings(s wire.Settings) RoomSettings {
	return RoomSettings{int(min(s.MaxPlayers, math.MaxInt32)), s.Unlisted, s.Meta}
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
	Name    string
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
	return listRooms(ctx, target, s)
}

var errListed = errors.New("the listing is complete")

func listRooms(ctx context.Context, target transport.Target, s settings) (rooms []RoomInfo, err error) {
	conn, err := transport.Dial(ctx, target, s.dial)
	if err != nil {
		return nil, unreached(err)
	}
	defer func() {
		conn.Close()
		<-conn.Done()
	}()
	ctx, cancel := context.WithTimeout(ctx, welcomeTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, conn.Close)()

	// A Listing does not say which version the relay settled on, so the List offers only one.
	codec := wire.Codec{Version: wire.MinVersion}
	request := wire.List{Versions: wire.Versions{Min: codec.Version, Max: codec.Version}, Prefix: target.Room, Token: s.replica.Token}
	conn.Send(codec.Encode(&request))
	err = conn.Receive(func(frame []byte) error {
		if goodbye, err := wire.Decode[*wire.Goodbye](codec, frame); err == nil {
			return &replica.Dismissal{Goodbye: *goodbye}
		}
		page, err := wire.Decode[*wire.Listing](codec, frame)
		if err != nil {
			return err
		}
		for _, room := range page.Rooms {
			rooms = append(rooms, RoomInfo{room.Name, int(min(room.Players, math.MaxInt32)), publicSettings(room.Settings)})
			request.After = room.Name
		}
		if len(page.Rooms) < wire.MaxListed {
			return errListed
		}
		conn.Send(codec.Encode(&request))
		return nil
	})
	if !errors.Is(err, errListed) {
		return nil, fmt.Errorf("list rooms at %s: %w", target.Address, unreached(cmp.Or(ctx.Err(), err)))
	}
	return rooms, nil
}

// JoinAny joins the fullest room that has a free seat, or else starts one. The room in url is a family
// of names: quic://host/duel tries duel-1, duel-2 and so on.
//
// Give WithRoomSettings for the cap of a room that it starts. It passes over a room whose Meta lacks any pair
// of the Meta given there. Names are used again, so a new match finds the durable entities of an earlier one.
func JoinAny(ctx context.Context, url string, options ...Option) (*Room, error) {
	target, s, err := prepare(url, options)
	if err != nil {
		return nil, err
	}
	prefix := cmp.Or(target.Room, "room") + "-"
	if err := checkName("room", prefix+"1000000"); err != nil {
		return nil, err
	}
	s.replica.Matchmade = true
	var wanted wire.Meta
	if s.replica.Settings != nil {
		wanted = s.replica.Settings.Meta
	}
	// Players who come at once pick the same room, fill it, and go on to the same next one.
	tried := map[string]bool{}
	var full error
	for range maxMatchTries {
		target.Room = prefix
		rooms, err := listRooms(ctx, target, s)
		if err != nil {
			return nil, err
		}
		target.Room = pickRoom(prefix, rooms, tried, wanted)
		tried[target.Room] = true
		room, err := join(ctx, target, s)
		if !errors.Is(err, shared.ErrFull) {
			return room, err
		}
		full = err
	}
	return nil, fmt.Errorf("none of %d rooms had a seat: %w", maxMatchTries, full)
}

func pickRoom(prefix string, rooms []RoomInfo, tried map[string]bool, wanted wire.Meta) string {
	slices.SortStableFunc(rooms, func(a, b RoomInfo) int { return b.Players - a.Players })
	listed := map[string]bool{}
	for _, room := range rooms {
		_, err := strconv.ParseUint(strings.TrimPrefix(room.Name, prefix), 10, 32)
		hasSeat := room.MaxPlayers == 0 || room.Players < room.MaxPlayers
		isCandidate := err == nil && !tried[room.Name]
		if isCandidate && hasSeat && wire.Meta(room.Meta).Includes(wanted) {
			return room.Name
		}
		listed[room.Name] = true
	}
	for n := 1; ; n++ {
		if name := prefix + strconv.Itoa(n); !listed[name] && !tried[name] {
			return name
		}
	}
}
