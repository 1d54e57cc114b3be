package replica

import (
	"errors"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/prefs"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxMissingFetches leaves most of a connection's calls to the game.
const maxMissingFetches = 256

// loader deals with the entities that the client had, and that its new connection did not bring.
//
// If the client has an area, a moving one has either left that or gone so long ago that the relay has no tombstone.
// Only the relay can say which, so it is asked.
//
// Invariant: each entity in missing is in unasked or in asked, and is not rolled back until the relay has answered.
type loader struct {
	me       entity.PlayerID
	session  *session.Session
	uplink   *uplink.Schedule
	prefs    *prefs.Prefs
	calls    *calls.Table
	table    *Table
	resender *resender
	carried  *carried
	merger   *merger

	missing map[*Entry]struct{}
	unasked []*Entry
	asked   map[uint64]*Entry // by call
}

func (l *loader) disconnected() {
	l.missing, l.unasked, l.asked = nil, nil, nil
}

// loaded runs when the relay has sent all that it has.
func (l *loader) loaded(now timebase.Instant) {
	for _, e := range l.table.where(l.isFromEarlierConnection) {
		l.carryOver(now, e)
	}
	l.carried.loaded(now)
	l.askAfterMissing(now)
}

func (l *loader) isFromEarlierConnection(e *Entry) bool {
	return e.confirmed.connection != l.session.Number() && !e.confirmed.newest().isCausal()
}

// carryOver keeps an entity that the new connection has not brought, for the relay to catch up.
func (l *loader) carryOver(now timebase.Instant, e *Entry) {
	c := &e.confirmed
	if c.newest().value == nil {
		c.keepTombstone() // against the entity's turning up later from another relay
		l.resender.resendIfLacking(now, e, &c.base)
		return
	}
	if c.overlay == nil {
		l.carried.add(e, c.base)
	}
	c.markMissing(l.session.Number())
	mayBeOutside := l.prefs.HasArea() && c.overlay.moves() && e.shown.owner != l.me
	if mayBeOutside {
		l.addMissing(e)
	}
}

func (l *loader) addMissing(e *Entry) {
	if l.missing == nil {
		l.missing = map[*Entry]struct{}{}
		l.asked = map[uint64]*Entry{}
	}
	l.missing[e] = struct{}{}
	l.unasked = append(l.unasked, e)
}

func (l *loader) isMissing(e *Entry) bool {
	_, ok := l.missing[e]
	return ok
}

func (l *loader) askAfterMissing(now timebase.Instant) {
	for len(l.unasked) > 0 && len(l.asked) < maxMissingFetches {
		e := l.unasked[0]
		l.unasked = l.unasked[1:]
		call := l.calls.NextID()
		l.asked[call] = e
		l.uplink.SendOp(now, &wire.Fetch{Call: call, Key: e.key()})
	}
}

// answered takes the reply to a call, if it was about a missing entity.
// One that is not outside the area is given up like any other version that the relay lacks.
func (l *loader) answered(now timebase.Instant, call uint64, outside bool, err error) {
	e := l.asked[call]
	if e == nil {
		return
	}
	delete(l.asked, call)
	if errors.Is(err, shared.ErrLimit) {
		l.unasked = append(l.unasked, e)
	} else {
		delete(l.missing, e)
	}
	stillMissing := e.confirmed.overlay != nil && !e.confirmed.base.hasVersion()
	if outside && stillMissing {
		l.merger.advance(now, e, e.confirmed.overlay.outside())
	}
	l.askAfterMissing(now)
}
