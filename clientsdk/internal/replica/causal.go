package replica

import (
	"fmt"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Causal entities show as the last cut that a relay sent, with the client's own unconfirmed
// writes on top where they win. The cut's frontier is all that the client depends on.

type causalState struct {
	frontier wire.Frontier
	order    shared.Lamport
	bundles  outlog[sentBundle]
	txns     []*Txn
}

type sentBundle struct {
	writes []localWrite
	ticket *ticket
}

type localWrite struct {
	entry *Entry
	state *state
}

// commit sends writes as one bundle, and shows them here at once.
func (r *Replica) commit(now shared.Time, writes []wire.CausalWrite) (*ticket, error) {
	c := &r.causal
	bundle := wire.Bundle{Serial: c.bundles.serial + 1, Order: c.order.Tick(r.clock.estimate(now)), Writes: writes}
	sent := sentBundle{make([]localWrite, len(writes)), &ticket{key: writes[0].Key, seq: bundle.Serial, causal: true}}
	for i := range writes {
		e := r.find(writes[i].Key)
		writes[i].Creates = e == nil || e.base.value == nil
	}
	op := wire.Encode(&bundle)
	if len(op) > wire.MaxBundle {
		return nil, fmt.Errorf("%w: a transaction's writes take at most %d bytes together", shared.ErrLimit, shared.MaxValueSize)
	}
	if !addLogged(r, now, &c.bundles, op, sent) {
		return nil, fmt.Errorf("%w: %d MiB of causal writes are waiting for the ring of relays to show them", shared.ErrLimit, maxOutlog>>20)
	}
	for i := range writes {
		w := &writes[i]
		s := &state{version: w.Record(r.me, bundle.Order).Version, traits: w.Traits}
		if !w.Deleted {
			s.value = &Value{Bytes: w.Value, own: true}
		}
		e := r.Kind(w.Key.Kind).entry(w.Key.ID)
		sent.writes[i] = localWrite{e, s}
		e.locals++
		r.overlay(now, e, s)
	}
	return sent.ticket, nil
}

// overlay shows an own write, if it wins.
func (r *Replica) overlay(now shared.Time, e *Entry, s *state) {
	if s.version.Supersedes(e.known().version) {
		e.ahead = s
	}
	r.refresh(now, e)
}

// applyCut shows the entities that have come since the last cut, all at once.
func (r *Replica) applyCut(now shared.Time, m *wire.Cut) {
	c, conn := &r.causal, r.conn
	c.frontier = m.Frontier
	c.order.Observe(m.Order)
	lost := map[*Entry]bool{}
	var touched []*Entry
	if !conn.hadCut { // the first of a connection is whole, so what it lacks is gone
		conn.hadCut = true
		touched = r.entriesWhere(func(e *Entry) bool {
			_, staged := conn.staged[e.key()]
			return !staged && e.base.value != nil && e.base.traits.Has(entity.TraitCausal)
		})
		for _, e := range touched {
			e.base, lost[e] = state{}, true
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(conn.staged), wire.Key.Compare) {
		next := conn.staged[key]
		e := r.Kind(key.Kind).entry(key.ID)
		lost[e] = e.base.version.Supersedes(next.version)
		if e.base = next; next.value == nil {
			r.removed.add(now, e)
		}
		touched = append(touched, e)
		r.stats.Updates++
	}
	clear(conn.staged)
	touched = append(touched, r.confirmBundles(m.Shown)...)
	for _, e := range touched {
		if e.ahead != nil && (e.locals == 0 || !e.ahead.version.Supersedes(e.base.version)) {
			e.ahead = nil
		}
		if r.refresh(now, e) && lost[e] {
			r.markRollback(e, errLost)
		}
	}
	r.checkCausalCalls()
}

// confirmBundles lets go of the bundles up to a serial, and of refused ones, and returns their entities.
func (r *Replica) confirmBundles(shown uint64) (entries []*Entry) {
	log := &r.causal.bundles
	for b := log.oldest(); b != nil && (b.serial <= shown || b.op == nil); b = log.oldest() {
		for _, w := range log.pop().note.writes {
			w.entry.locals--
			entries = append(entries, w.entry)
		}
	}
	return entries
}

// rejected takes back a bundle that the relay refused.
func (r *Replica) rejected(now shared.Time, m *wire.Rejection) {
	log := &r.causal.bundles
	b := log.find(m.Serial)
	if b == nil {
		return
	}
	undone := b.note.writes
	b.op, b.note.writes, b.note.ticket.err = nil, nil, m.Err
	for _, w := range undone {
		w.entry.ahead = nil
		w.entry.locals--
	}
	for i := range log.items.Len() {
		for _, w := range log.items.At(i).note.writes {
			if w.state.version.Supersedes(w.entry.known().version) {
				w.entry.ahead = w.state
			}
		}
	}
	for _, w := range undone {
		r.refresh(now, w.entry)
		r.markRollback(w.entry, m.Err)
	}
	r.confirmBundles(0)
	r.checkCausalCalls()
}

// Confirmed starts a call that ends when every causal write made so far is shown or refused.
// It is nil if they all are.
func (r *Replica) Confirmed(now shared.Time) *Call {
	if r.causal.bundles.oldest() == nil {
		return nil
	}
	return r.calls.start(now, &Call{serial: r.causal.bundles.serial})
}

// Unconfirmed returns how many causal writes and transactions have yet to be shown or refused.
func (r *Replica) Unconfirmed() int { return r.causal.bundles.items.Len() }

// Frontier returns what the client has seen of causal entities, its unconfirmed writes aside.
func (r *Replica) Frontier() wire.Frontier { return r.causal.frontier }

// Depend starts a call that ends when the replica shows at least a frontier. It is nil if it already does.
func (r *Replica) Depend(now shared.Time, f wire.Frontier) *Call {
	if r.causal.frontier.Vector.Covers(f.Vector) {
		return nil
	}
	call := r.calls.start(now, &Call{depend: &wire.Depend{Frontier: f}})
	if call.depend.Call = call.id; call.Err == nil {
		r.tell(now, call.depend)
	}
	return call
}

func (r *Replica) checkCausalCalls() {
	oldest := r.causal.bundles.oldest()
	for _, call := range r.calls.inOrder() {
		switch t := call.receipt.ticket; {
		case call.depend != nil && r.causal.frontier.Vector.Covers(call.depend.Frontier.Vector),
			call.serial != 0 && (oldest == nil || oldest.serial > call.serial):
			r.calls.finish(call, nil)
		case t != nil && t.causal && t.err != nil:
			r.Cancel(call, t.err)
		}
	}
}
