package room

import (
	"iter"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
)

// maxLapsed is how many lapsed sessions are kept. Past it the oldest goes early.
const maxLapsed = 4096

// sessions lists a room's sessions by state, each in order of arrival.
//
// Invariant: a session is in the list of its state, and a player has one live session at most.
type sessions struct {
	waiting  []*Session
	live     []*Session // and loading
	lapsed   []*Session // and expired, for as long as a receipt might ask about them
	byPlayer map[entity.PlayerID]*Session
}

func newSessions() *sessions { return &sessions{byPlayer: map[entity.PlayerID]*Session{}} }

// of returns a player's live session, or nil.
func (ss *sessions) of(id entity.PlayerID) *Session { return ss.byPlayer[id] }

// welcomed visits the live sessions, and then the lapsed.
func (ss *sessions) welcomed() iter.Seq[*Session] {
	return func(yield func(*Session) bool) {
		for _, list := range [...][]*Session{ss.live, ss.lapsed} {
			for _, s := range list {
				if !yield(s) {
					return
				}
			}
		}
	}
}

func (ss *sessions) addWaiting(s *Session) { ss.waiting = append(ss.waiting, s) }

func (ss *sessions) removeWaiting(s *Session) { ss.waiting = without(ss.waiting, s) }

func (ss *sessions) addLive(s *Session) {
	ss.live = append(ss.live, s)
	ss.byPlayer[s.id.Player] = s
}

func (ss *sessions) removeLive(s *Session) {
	ss.live = without(ss.live, s)
	delete(ss.byPlayer, s.id.Player)
}

// addLapsed returns the session that has to make way, or nil.
func (ss *sessions) addLapsed(s *Session) (evicted *Session) {
	if len(ss.lapsed) == maxLapsed {
		evicted = ss.lapsed[0]
		ss.lapsed = slices.Delete(ss.lapsed, 0, 1)
	}
	ss.lapsed = append(ss.lapsed, s)
	return evicted
}

// forgetLapsed drops the lapsed sessions that have been silent for the given time.
func (ss *sessions) forgetLapsed(now timebase.Instant, silence time.Duration) {
	ss.lapsed = slices.DeleteFunc(ss.lapsed, func(s *Session) bool { return now.Sub(s.client.HeardAt()) >= silence })
}

func without(list []*Session, s *Session) []*Session {
	return slices.DeleteFunc(list, func(other *Session) bool { return other == s })
}
