package replica

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const readTimeout = 3 * time.Second

var (
	errCutOff      = fmt.Errorf("%w: the client has lost its relay and is reconnecting", shared.ErrDisconnected)
	errReadTimeout = fmt.Errorf("%w from the relay within %v", shared.ErrUnavailable, readTimeout)
	errAwaitsCut   = fmt.Errorf("%w from the ring of relays: this relay is still catching up", shared.ErrUnavailable)
	errDisputed    = fmt.Errorf("%w from the rest of the group: this relay and the last disagree about the entity", shared.ErrUnavailable)
	errLeftOver    = fmt.Errorf("%w from the entity's writer: this relay does not have it, and may be catching up", shared.ErrUnavailable)
)

// Reader answers a game's reads, from the replica or by a fetch.
//
// Invariant: the replica answers for a live entity only under the read lease, and only if no newer version can be
// known to the relay. For a timed read, every write made before its bound must have come as a value or an invalidation.
type Reader struct {
	session *session.Session
	uplink  *uplink.Schedule
	clock   *clocksync.Clock
	calls   *calls.Table
	view    *View
	writes  *writeQueue
	causal  *Causal

	fetches int64
}

// Read is a game's request for an entity's value.
type Read struct {
	ID     entity.ID
	Causal bool
	// Timed asks for a value that is at least as new as every write made Delta ago.
	Timed bool
	Delta time.Duration
}

// Read answers a read from the replica if it can, and otherwise starts a fetch. A nil value means that there is no such entity.
func (rd *Reader) Read(now timebase.Instant, k *Kind, req Read) (*encoded.Value, *Fetch) {
	var bound timebase.RoomTime // zero for none
	if req.Timed {
		bound = max(1, rd.clock.Estimate(now).Add(-req.Delta))
	}
	if rd.canAnswer(now, k, req, bound) {
		return k.Get(req.ID), nil
	}
	if !validID(req.ID) {
		return nil, nil
	}
	f := &Fetch{reader: rd, kind: k, id: req.ID, bound: bound}
	rd.calls.Start(now, f)
	if !f.Ended() {
		rd.fetches++
		f.ask(now)
	}
	return nil, f
}

func (rd *Reader) canAnswer(now timebase.Instant, k *Kind, req Read, bound timebase.RoomTime) bool {
	fresh := !req.Timed || bound < k.promises.asOf
	if req.Causal {
		// A cut with own writes on top is all that an untimed causal read promises.
		return !req.Timed || fresh && !rd.causal.hasStaged()
	}
	e := k.entries[req.ID]
	leased := rd.session.Attached() && now < rd.session.ReadUntil()
	if e == nil || !leased {
		return false
	}
	if !e.shown.exists {
		return e.confirmed.base.version.Final
	}
	return fresh && rd.session.Complete() && !rd.mayBeStale(e)
}

func (rd *Reader) mayBeStale(e *Entry) bool {
	w := e.pending
	writeInDoubt := w != nil && (w.contested || !w.isShown())
	return writeInDoubt || e.confirmed.invalidated || e.isDisputed() || e.isLeftOver(rd.session.Number())
}

// answered takes the relay's answer to a fetch. The entity itself has come no later.
func (rd *Reader) answered(now timebase.Instant, m *wire.Answer) {
	if f, ok := rd.calls.Find(m.Call).(*Fetch); ok {
		f.answered(now, m)
	}
}

// Fetch is a read that the relay has to answer.
type Fetch struct {
	calls.Call
	reader *Reader
	kind   *Kind
	id     entity.ID
	bound  timebase.RoomTime
	value  *encoded.Value
}

// Value returns the result of a fetch that has ended with no error. It is nil if there is no such entity.
func (f *Fetch) Value() *encoded.Value { return f.value }

func (f *Fetch) ask(now timebase.Instant) {
	rd := f.reader
	if !rd.session.Attached() {
		rd.calls.CheckBy(now)
		return
	}
	// The answer must take the client's own write into account, and a bound needs its watermark as it does everyone's.
	e := f.kind.entries[f.id]
	hasOwnWrite := e != nil && e.pending != nil
	if hasOwnWrite || f.bound != 0 {
		rd.writes.releaseDeferred(e)
		rd.uplink.SendWatermark(now)
	}
	rd.uplink.SendOp(now, &wire.Fetch{Call: f.ID(), Key: f.kind.key(f.id), Bound: f.bound.Wire()})
}

func (f *Fetch) answered(now timebase.Instant, m *wire.Answer) {
	f.kind.promises.raiseAsOf(timebase.RoomTime(m.AsOf))
	value, err := f.result(m)
	if err == nil {
		f.value = value
		f.reader.view.keepFetched(now, f.kind, f.id, value)
	}
	f.End(err)
}

func (f *Fetch) result(m *wire.Answer) (*encoded.Value, error) {
	e := f.kind.findShown(f.id)
	leftOver := e != nil && e.isLeftOver(f.reader.session.Number())
	switch {
	case m.Err != nil:
		return nil, m.Err
	case f.reader.causal.isStaged(f.kind.key(f.id)):
		return nil, errAwaitsCut
	case m.Outside && (e == nil || leftOver || e.showsBase()): // word that it has left can come later than the answer
		return encoded.Copy(m.Value), nil
	case leftOver:
		return nil, errLeftOver
	case e != nil && e.isDisputed():
		return nil, errDisputed
	}
	return f.kind.Get(f.id), nil
}

// Deadline lets a fetch wait for the next connection for as long as the read lease lasts.
func (f *Fetch) Deadline(timebase.Instant) (timebase.Instant, error) {
	timeout := f.StartedAt().Add(readTimeout)
	if !f.reader.session.Attached() {
		return min(timeout, f.reader.session.ReadUntil()), errCutOff
	}
	return timeout, errReadTimeout
}

// Reconnected asks again.
func (f *Fetch) Reconnected(now timebase.Instant) { f.ask(now) }

// Decided takes a failure. Success comes as an Answer.
func (f *Fetch) Decided(m *wire.Verdict) {
	if m.Err == nil {
		f.End(wire.Unexpected(m))
		return
	}
	f.End(m.Err)
}

// Cancelled has nothing to clean up.
func (f *Fetch) Cancelled() {}
