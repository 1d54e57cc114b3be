package replica

import (
	"errors"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxMissingFetches leaves most of a connection's calls to the game.
const maxMissingFetches = 256

// missing is the moving entities that a client with an area had, and that its new connection did not bring. Each has
// either left the area or gone so long ago that the relay has no tombstone. Only the relay can say which, so it is asked.
type missing struct {
	entries map[*Entry]struct{}
	unasked []*Entry
	asked   map[uint64]*Entry // by call
}

func (m *missing) has(e *Entry) bool {
	_, ok := m.entries[e]
	return ok
}

func (m *missing) add(e *Entry) {
	if m.entries == nil {
		m.entries, m.asked = map[*Entry]struct{}{}, map[uint64]*Entry{}
	}
	m.entries[e] = struct{}{}
	m.unasked = append(m.unasked, e)
}

// finishLoading deals with what the relay turns out to lack, now that it has sent all it has.
func (r *Replica) finishLoading(now shared.Time) {
	r.conn.loaded, r.loaded, r.news = true, true, true
	for _, e := range r.entriesWhere(r.isFromEarlierConnection) {
		r.carryOver(now, e)
	}
	r.ahead = slices.DeleteFunc(r.ahead, func(e *Entry) bool { return e.ahead == nil })
	for _, e := range r.ahead {
		r.resendIfLacking(now, e, e.ahead)
	}
	r.rollbackAt, r.lapsed = now.Add(catchUp), false
	r.askAfterMissing(now)
	r.resumeTransfers(now)
}

func (r *Replica) isFromEarlierConnection(e *Entry) bool {
	return e.session != r.session && !e.known().traits.Has(entity.TraitCausal)
}

// carryOver keeps an entity that the new connection has not brought, for the relay to catch up.
func (r *Replica) carryOver(now shared.Time, e *Entry) {
	if e.known().value == nil {
		// A tombstone stays, against the entity's turning up later from another relay.
		e.base, e.ahead = *e.known(), nil
		r.resendIfLacking(now, e, &e.base)
		return
	}
	if e.ahead == nil {
		r.keepAhead(e, e.base)
	}
	e.base, e.session = state{}, r.session
	if r.area.Radius > 0 && e.ahead.traits.Has(entity.TraitMoves) && e.owner != r.me {
		r.conn.missing.add(e)
	}
}

func (r *Replica) askAfterMissing(now shared.Time) {
	m := &r.conn.missing
	for len(m.unasked) > 0 && len(m.asked) < maxMissingFetches {
		e, call := m.unasked[0], r.calls.nextID()
		m.unasked, m.asked[call] = m.unasked[1:], e
		r.tell(now, &wire.Fetch{Call: call, Key: e.key()})
	}
}

// missingAnswered takes the reply to a call, if it was about a missing entity.
// One that is not outside the area is given up like any other version that the relay lacks.
func (r *Replica) missingAnswered(now shared.Time, call uint64, outside bool, err error) {
	m := &r.conn.missing
	e := m.asked[call]
	if e == nil {
		return
	}
	delete(m.asked, call)
	if errors.Is(err, shared.ErrLimit) {
		m.unasked = append(m.unasked, e)
	} else {
		delete(m.entries, e)
	}
	if outside && e.ahead != nil && e.base.version == (entity.Version{}) {
		r.advance(now, e, state{version: e.ahead.version, traits: e.ahead.traits, made: e.ahead.made, absence: wire.Outside})
	}
	r.askAfterMissing(now)
}
