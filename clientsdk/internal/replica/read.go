package replica

import (
	"bytes"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Read answers a read from the replica if it can, and otherwise starts a call. A nil value means
// that there is no such entity. If timed, the value is at least as new as every write made delta ago.
func (r *Replica) Read(now shared.Time, k *Kind, id entity.ID, causal, timed bool, delta time.Duration) (*Value, *Call) {
	var bound shared.Time
	if timed {
		bound = max(1, r.clock.estimate(now).Add(-delta))
	}
	if causal && (!timed || r.conn != nil && bound < k.fresh && len(r.conn.staged) == 0) {
		return k.Get(id), nil // a cut with own writes on top is all that a causal read promises
	}
	if e := k.entries[id]; e != nil && !causal && r.answers(now, e, bound) {
		if !e.exists {
			return nil, nil
		}
		return e.value, nil
	}
	if !validID(id) {
		return nil, nil
	}
	call := r.calls.start(now, &Call{fetch: &wire.Fetch{Key: wire.Key{Kind: k.name, ID: id}, Bound: bound}})
	if call.Err == nil {
		r.stats.Fetches++
		r.askFetch(now, call)
	}
	return nil, call
}

// answers reports whether what is shown of e will do for a read.
func (r *Replica) answers(now shared.Time, e *Entry, bound shared.Time) bool {
	c := r.conn
	switch {
	case c == nil || now >= r.readUntil:
		return false
	case !e.exists:
		return e.base.version.Final
	case e.unconfirmed(r.session), e.own != nil && (e.own.contested || !e.own.shown):
		return false
	}
	return c.complete && !e.outdated && (bound == 0 || bound < e.kind.fresh)
}

// unconfirmed reports whether e is shown only because an earlier connection brought it. It may have been deleted long ago.
func (e *Entry) unconfirmed(session uint32) bool {
	return e.exists && e.own == nil && !e.known().traits.Has(entity.TraitCausal) && (e.session != session || e.base.version == entity.Version{})
}

func (r *Replica) askFetch(now shared.Time, call *Call) {
	if r.conn == nil {
		r.calls.expireAt = now
		return
	}
	call.fetch.Call = call.id
	if e := r.find(call.fetch.Key); call.fetch.Bound != 0 || e != nil && e.own != nil {
		r.report(now, e)
	}
	r.tell(now, call.fetch)
}

func (r *Replica) answered(now shared.Time, m *wire.Answer) {
	r.missingAnswered(now, m.Call, m.Outside, m.Err)
	call := r.calls.open[m.Call]
	if call == nil || call.fetch == nil {
		return
	}
	k := r.Kind(call.fetch.Key.Kind)
	k.fresh = max(k.fresh, m.AsOf)
	e := k.entries[call.fetch.Key.ID]
	_, awaitsCut := r.conn.staged[call.fetch.Key]
	call.Value = k.Get(call.fetch.Key.ID)
	switch {
	case m.Err != nil:
	case awaitsCut:
		m.Err = fmt.Errorf("%w from the ring of relays: this relay is still catching up", shared.ErrUnavailable)
	case m.Outside && (call.Value == nil || e.unconfirmed(r.session)):
		call.Value = &Value{Bytes: bytes.Clone(m.Value)}
	case e != nil && e.unconfirmed(r.session):
		m.Err = fmt.Errorf("%w from the entity's writer: this relay does not have it, and may be catching up", shared.ErrUnavailable)
	}
	if m.Err == nil {
		r.noteRead(now, k, call.fetch.Key.ID, call.Value)
	}
	r.calls.finish(call, m.Err)
}

var errUnconfirmed = fmt.Errorf("%w: the connection was lost before the write was confirmed", shared.ErrMissed)

// Receipt stands for one timed write.
type Receipt struct {
	ticket          *ticket
	start, deadline shared.Time
}

// ticket is shared by the timed writes to one entity that leave in the same packet.
type ticket struct {
	key     wire.Key
	session uint32
	seq     uint64 // zero until they leave
	causal  bool   // seq is a bundle's serial
	err     error  // why they were refused
}

func (w *write) ticket() *ticket {
	if n := len(w.tickets); n == 0 || w.tickets[n-1].seq != 0 {
		w.tickets = append(w.tickets, &ticket{key: w.entry.key()})
	}
	return w.tickets[len(w.tickets)-1]
}

// Wait starts a call that ends with the verdict on a timed write.
func (r *Replica) Wait(now shared.Time, receipt Receipt) *Call {
	call := r.calls.start(now, &Call{receipt: receipt})
	if call.Err != nil {
		return call
	}
	if receipt.ticket.err != nil {
		r.calls.finish(call, receipt.ticket.err)
		return call
	}
	r.calls.unasked = append(r.calls.unasked, call)
	if r.conn == nil {
		r.calls.expireAt = now
	} else if receipt.ticket.seq != 0 {
		r.conn.sendAt = now
	}
	return call
}

// queueConfirms asks for the verdict on the writes that have been sent and are being waited for.
func (r *Replica) queueConfirms() {
	cs := &r.calls
	kept := cs.unasked[:0]
	for _, call := range cs.unasked {
		switch t := call.receipt.ticket; {
		case t.err != nil:
			cs.finish(call, t.err)
		case t.seq == 0:
			kept = append(kept, call)
		case t.session != r.session && !t.causal:
			cs.finish(call, errUnconfirmed)
		default:
			call.asked = true
			r.conn.link.Queue(wire.Encode(&wire.Confirm{
				Call: call.id, Key: t.key, Sent: t.seq, Causal: t.causal,
				Start: call.receipt.start, Deadline: call.receipt.deadline,
			}))
		}
	}
	clear(cs.unasked[len(kept):])
	cs.unasked = kept
}

func (r *Replica) judged(now shared.Time, m *wire.Verdict) {
	r.missingAnswered(now, m.Call, false, m.Err)
	call := r.calls.open[m.Call]
	switch {
	case call == nil:
	case call.receipt.ticket != nil && call.receipt.ticket.err != nil:
		r.calls.finish(call, call.receipt.ticket.err)
	case call.fetch != nil && m.Err == nil:
		r.calls.finish(call, wire.Unexpected(m))
	case call.transfer != nil:
		r.transferDecided(call, m.Err)
	default:
		r.calls.finish(call, m.Err)
	}
}
