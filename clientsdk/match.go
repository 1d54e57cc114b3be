package clientsdk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxMatchTries is how many rooms JoinAny tries before it gives up.
const maxMatchTries = 200

// JoinAny joins the fullest room that has a free seat, or else starts a match in a new one. The room in url is a family
// of names: quic://host/duel gives duel-1, duel-2 and so on.
//
// Give WithRoomSettings for the cap of a room that it starts. It passes over a room whose Meta lacks any pair
// of the Meta given there. With WithResume it first goes back to the key's match, if that is still on.
//
// A match is over once it has no players. One who returns after that gets ErrMatchOver. Names are used again, and
// a new match finds the durable entities of an earlier one, and nothing else of it.
func JoinAny(ctx context.Context, url string, options ...Option) (*Room, error) {
	target, s, err := prepare(url, options)
	if err != nil {
		return nil, err
	}
	prefix := cmp.Or(target.Room, "room") + "-"
	if err := checkName("room", prefix+"1000000"); err != nil {
		return nil, err
	}
	if s.replica.Intent != (wire.Intent{}) {
		return nil, fmt.Errorf("%w: MustExist and MustBeNew are for Join, which names the room", shared.ErrInvalid)
	}
	if s.key != nil && inFamily(prefix, s.key.room) {
		room, err := rejoinMatch(ctx, target, s)
		if !hasNoPlace(err) {
			return room, err
		}
	}
	target.Room = prefix
	return findMatch(ctx, target, s)
}

func inFamily(prefix, name string) bool {
	number, hasPrefix := strings.CutPrefix(name, prefix)
	_, err := strconv.ParseUint(number, 10, 32)
	return hasPrefix && err == nil
}

// hasNoPlace reports whether a join failed for a reason that another room may not have.
func hasNoPlace(err error) bool {
	return errors.Is(err, shared.ErrFull) || errors.Is(err, shared.ErrNotFound)
}

// rejoinMatch goes back to the key's match: as the same player or, if its stay is over, as a new one.
func rejoinMatch(ctx context.Context, target transport.Target, s settings) (*Room, error) {
	room, err := resume(ctx, target, s)
	if !isStayOver(err) || s.key.match == 0 {
		return room, err
	}
	target.Room = s.key.room
	s.replica.Intent = wire.Intent{MustExist: true, Match: s.key.match, Previous: s.key.secret}
	return join(ctx, target, s)
}

// findMatch tries the rooms that the relay assigns, of the family whose prefix is target's room.
func findMatch(ctx context.Context, target transport.Target, s settings) (*Room, error) {
	s.replica.Matchmade = true
	var tried []string
	var refusal error
	for range maxMatchTries {
		rooms, assigned, err := list(ctx, target, s, s.seatRequest(tried))
		if err != nil {
			return nil, err
		}
		next := target
		if assigned != nil {
			next.Room = assigned.Room
			s.replica.Intent = wire.Intent{Match: assigned.Match, MustExist: assigned.Running}
		} else {
			next.Room = s.pickRoom(target.Room, rooms, tried)
			s.replica.Intent = wire.Intent{}
		}
		room, err := join(ctx, next, s)
		// The relay has taken the token for the listing, so it may be good for another of the family.
		guessedName := assigned == nil && !s.replica.Spectator
		if !isWorthAnotherRoom(err, guessedName) {
			return room, err
		}
		tried, refusal = append(tried, next.Room), err
	}
	return nil, fmt.Errorf("none of %d rooms had a seat: %w", maxMatchTries, refusal)
}

// isWorthAnotherRoom reports whether matching should go on after a join's result.
func isWorthAnotherRoom(err error, guessedName bool) bool {
	if _, byTheGame := errors.AsType[*shared.RefusedError](err); byTheGame {
		return errors.Is(err, shared.ErrFull) // a room that Admit calls missing would be followed by 199 more
	}
	return hasNoPlace(err) || guessedName && errors.Is(err, shared.ErrToken)
}

// seatRequest returns what to ask the relay for. A spectator needs no seat, and so asks only for the listing.
func (s *settings) seatRequest(tried []string) wire.SeatRequest {
	if s.replica.Spectator {
		return wire.SeatRequest{}
	}
	return wire.SeatRequest{Player: s.replica.Secret.Player(), Settings: s.wanted(), Avoid: tried[max(0, len(tried)-wire.MaxAvoided):]}
}

func (s *settings) wanted() wire.Settings { return *cmp.Or(s.replica.Settings, new(wire.Settings)) }

// pickRoom chooses from a listing, where the relay assigns no room: it is of the first release, or the token
// is good for only some of the family. Players who come at once pick the same room, fill it, and go on to the same next one.
func (s *settings) pickRoom(prefix string, rooms []RoomInfo, tried []string) string {
	slices.SortStableFunc(rooms, func(a, b RoomInfo) int { return b.Players - a.Players })
	listed := map[string]bool{}
	for _, room := range rooms {
		hasSeat := !room.Locked && (room.MaxPlayers == 0 || room.Players < room.MaxPlayers)
		suits := inFamily(prefix, room.Name) && wire.Meta(room.Meta).Includes(s.wanted().Meta)
		if suits && (hasSeat || s.replica.Spectator) && !slices.Contains(tried, room.Name) {
			return room.Name
		}
		listed[room.Name] = true
	}
	for n := 1; ; n++ {
		if name := prefix + strconv.Itoa(n); !listed[name] && !slices.Contains(tried, name) {
			return name
		}
	}
}
