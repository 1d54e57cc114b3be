package room

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

var errMatchOver = fmt.Errorf("%w: everyone else had left, or a new one has begun", shared.ErrMatchOver)

// matches keeps the matches that share a room's name apart. A match is a room that matchmaking started. Its id is in
// the room's record, and it is over once it has no player with a seat.
//
// Invariant: a player of one match never enters another, and nothing of one that is not durable is shown in a later room.
type matches struct {
	*env
	table     *table.Table
	roster    *roster.Roster
	frontier  *frontier
	seats     *seats
	presence  *presence
	committer *committer
	sessions  *sessions

	running wire.MatchID // as of the last call of follow
	ended   int          // how many this copy of the room has seen end
}

// follow notes the end of a match, and dismisses its server, which would otherwise play on into the next room.
func (ms *matches) follow(now timebase.Instant) {
	previous := ms.running
	ms.running = ms.roster.Settings().Match
	if ms.seats.matchIsOver() {
		ms.running = 0
	}
	if previous == 0 || previous == ms.running {
		return
	}
	ms.ended++
	for _, s := range slices.Clone(ms.sessions.live) {
		if s.role.Server {
			ms.presence.dismiss(now, s, errMatchOver)
		}
	}
}

// check says why a client may not enter the match that the room is, or start another.
func (ms *matches) check(now timebase.Instant, s *Session, hello *wire.Hello) error {
	wanted, current := hello.Intent.Match, ms.roster.Settings().Match
	running := ms.roster.Seated() > 0
	switch {
	case ms.roster.IsPresent(s.id.Player):
		return nil
	case running && (wanted == 0 || wanted == current):
		return ms.checkReturnByName(s, hello)
	case running && s.resumed:
		return errMatchOver
	case running:
		return fmt.Errorf("%w: another match has begun in room %q", shared.ErrFull, ms.cfg.Name)
	case wanted != 0 && s.resumed:
		return ms.checkRebuild(now, hello)
	case wanted != 0 && wanted == current: // to start it again would let its absent players into an emptied room
		return fmt.Errorf("%w: the match in room %q has ended", shared.ErrNotFound, ms.cfg.Name)
	case ms.seats.matchIsOver() && ms.seats.needsSeat(s):
		return ms.checkEnded(now)
	}
	return nil
}

// checkReturnByName keeps out of a match a player who returns from a room of that name that was no match.
// A client of the first release cannot say which match it was in.
func (ms *matches) checkReturnByName(s *Session, hello *wire.Hello) error {
	fromElsewhere := s.resumed && hello.Intent.Match == 0 && !ms.roster.HasPlayed(s.id.Player, "")
	if fromElsewhere && !s.role.Spectator && ms.roster.Settings().Match != 0 {
		return errMatchOver
	}
	return nil
}

// checkRebuild is for a player who returns to its match and finds nobody. If it has been away for less than the grace,
// its own seat kept the match on, and the relays have lost the room.
func (ms *matches) checkRebuild(now timebase.Instant, hello *wire.Hello) error {
	current := ms.roster.Settings().Match
	away := ms.roomTime(now).Sub(timebase.RoomTime(hello.Bookmark.Heard))
	if away < ms.cfg.Grace && (current == 0 || current == hello.Intent.Match) {
		return nil
	}
	return cmp.Or(ms.checkEnded(now), errMatchOver)
}

// checkEnded returns an error for as long as a relay that has just been lost may be where the match goes on.
func (ms *matches) checkEnded(now timebase.Instant) error {
	for _, m := range ms.view.Members {
		if !m.Up && now.Sub(m.Lost) < ms.cfg.retention() {
			return fmt.Errorf("%w from relay %d, where the match in room %q may be going on", shared.ErrUnavailable, m.ID, ms.cfg.Name)
		}
	}
	return nil
}

// prepare gives the room its settings, if the client that is being welcomed is the first to have any.
// If the room is a match that is over, or has to be new, it first clears away what is left.
func (ms *matches) prepare(now timebase.Instant, s *Session, hello *wire.Hello) {
	onlyLooks := s.role.Spectator && !hello.Intent.MustBeNew
	if ms.seats.hasSettings(hello) || onlyLooks || s.role.Server && !hello.Creating {
		return
	}
	old, match := ms.roster.Settings().Match, hello.Intent.Match
	if old != 0 && s.resumed && match == old {
		return
	}
	if old != 0 || hello.Intent.MustBeNew {
		ms.clear(now)
	}
	if ms.table.Find(wire.RoomKey()) != nil || match != 0 || hello.Creating {
		settings := ms.seats.settingsFor(hello)
		settings.Match, settings.Rebuilt = match, s.resumed
		ms.presence.writeSettings(now, &settings)
	}
}

// clear deletes every entity that is not durable. A copy of the room that lingers on another relay gets the tombstones.
func (ms *matches) clear(now timebase.Instant) {
	for e := range ms.table.All() {
		if e.Deleted() || e.Durable() || e.System() {
			continue
		}
		u := e.Update(table.AtOnce)
		u.Deleted, u.Value = true, nil
		u.Version.Final = u.Key.Spawned()
		if e.Causal() {
			u.Version.Stamp.Clock = (ms.frontier.order + 1).Wire()
		} else {
			u.Version.Stamp = ms.stamp(now)
		}
		u.Made = u.Version.Stamp.Clock
		ms.committer.commit(now, &u, source{})
	}
}
