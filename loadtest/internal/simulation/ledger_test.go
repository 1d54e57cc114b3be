package simulation

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// ledger records what the players did, and what they were told.
type ledger struct {
	writes       []*write // by N, from 1
	entities     map[key]*record
	order        []key // of entities, by first write
	shouts       []*shout
	causal       []history.Op
	causalEndsAt time.Duration  // when causal writes were first rolled back for being from an earlier game, or zero
	checks       map[string]int // how often each promise has been tested
}

func newLedger() ledger {
	return ledger{writes: []*write{nil}, entities: map[key]*record{}, checks: map[string]int{}}
}

// write is a spawn, a write or a deletion that the SDK took.
type write struct {
	value
	key     key
	by      *player
	at      time.Duration
	deletes bool
	timed   bool
	stint   *stint
	past    past // its writer's, just before

	ackedAt    time.Duration // when its writer first showed it as not pending, or zero
	ackedBy    entity.RelayID
	rolledBack bool             // its writer has been told of a rollback of the entity since
	completeAt time.Duration    // when Settle returned, or zero
	deadline   time.Duration    // if its receipt was nil
	group      []entity.RelayID // the room's, by then
}

// record is one entity's history.
type record struct {
	writes []*write
	// holder is who was last known to own it, since heldAt. It is nil if a request has left that in doubt.
	holder     *player
	heldAt     time.Duration
	changedAt  time.Duration           // when a request to change its owner was last made or ended
	requests   int                     // that are open
	moved      bool                    // somebody has asked to change its owner
	owners     map[*player]bool        // who may have owned it, and has not been seen to part with it
	givenUp    map[entity.PlayerID]int // how often each has called Release or HandOver
	takeAsked  bool
	taker      *player
	takenAt    time.Duration
	handedOver *write // the last write before a release or a hand-over that gave nil
}

func (l *ledger) add(w *write) {
	r := l.entities[w.key]
	if r == nil {
		r = &record{owners: map[*player]bool{}, givenUp: map[entity.PlayerID]int{}}
		l.entities[w.key] = r
		l.order = append(l.order, w.key)
	}
	r.writes = append(r.writes, w)
}

func (r *record) last() *write { return r.writes[len(r.writes)-1] }

func (r *record) lastBy(p *player) *write {
	for _, w := range slices.Backward(r.writes) {
		if w.by == p {
			return w
		}
	}
	return nil
}

// deletion returns the first deletion, or nil.
func (r *record) deletion() *write {
	for _, w := range r.writes {
		if w.deletes {
			return w
		}
	}
	return nil
}

// refusedSince reports whether a write, or a later one that may have replaced it before it was sent, may have been refused.
func (r *record) refusedSince(w *write) bool {
	return slices.ContainsFunc(r.writes, func(later *write) bool {
		return later.by == w.by && later.N >= w.N && (later.rolledBack || later.Forbidden)
	})
}

// shout is an event that the SDK took.
type shout struct {
	value
	by *player
	to entity.PlayerID
	at time.Duration
}

// precedes reports whether one write is earlier than another by anybody's clock.
func (w *write) precedes(other *write) bool {
	return w.N < other.N && (w.by == other.by || w.at+clockError < other.at)
}

// isOverwrittenBy reports whether another write to the same entity is sure to win over this one.
func (w *write) isOverwrittenBy(other *write) bool {
	if w.key.is(entity.TraitShared) {
		return w.by == other.by && w.N < other.N // otherwise "the stamp picks the winner"
	}
	return w.precedes(other)
}

func (w *write) String() string { return fmt.Sprint(w.N) }

// mayBeLost reports whether the manual allows for a write to be lost with nobody told.
func (s *sim) mayBeLost(w *write) bool {
	durable, p := w.key.is(entity.TraitDurable), w.by
	switch {
	case w.deadline != 0 && durable:
		return false
	case w.rolledBack, w.Forbidden:
		return true
	case p.inRoom():
		// A client brings back what it wrote last, but confirmed causal writes are the relays' to keep.
		return w.key.is(entity.TraitCausal) && (s.log.groupLost(w.at) || !durable && s.log.mayHaveEmptied(w.at))
	case !p.closedCleanly:
		return true
	}
	if !durable && (s.log.mayHaveEmptied(w.at) || s.log.groupLost(w.at)) {
		return true
	}
	if w.key.is(entity.TraitCausal) {
		return s.log.groupLost(w.at)
	}
	return s.log.relayDied(w.at, p.leftAt, p.relaysSince(w.at))
}
