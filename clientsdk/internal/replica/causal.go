package replica

import (
	"fmt"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/outlog"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var (
	errBundleSize  = fmt.Errorf("%w: a transaction's writes take at most %d bytes together", shared.ErrLimit, shared.MaxValueSize)
	errBundlesFull = fmt.Errorf("%w: %d MiB of causal writes are waiting for the ring of relays to show them", shared.ErrLimit, outlog.MaxBytes>>20)
)

// Causal keeps the causal entities, and the client's bundles of writes to them.
//
// Invariant: they show as the last cut that a relay sent, with the client's own unconfirmed
// writes on top where they win. The cut's frontier is all that the client depends on.
type Causal struct {
	me       entity.PlayerID
	session  *session.Session
	uplink   *uplink.Schedule
	clock    *clocksync.Clock
	calls    *calls.Table
	table    *Table
	removals *removals
	view     *View

	frontier wire.Frontier
	cutOrder timebase.Logical // the highest clock in the last cut
	cuts     int              // how many have come
	order    timebase.Lamport
	bundles  outlog.Log[bundle]
	staged   map[wire.Key]stagedRecord // what has come since the last cut
	cutOn    uint32                    // the connection that the last cut came on
	updates  int64
}

// stagedRecord is an entity's state that waits for a cut.
type stagedRecord struct {
	record
	last *record // if it is a deletion, the value that came ahead of it, if any
}

// bundle is own writes that show together.
type bundle struct {
	message *wire.Bundle
	writes  []localWrite
	ref     *writeRef
}

type localWrite struct {
	entry  *Entry
	record *record
}

func causalWriteOf(k *Kind, req *Write) wire.CausalWrite {
	return wire.CausalWrite{Key: k.key(req.ID), Traits: req.Traits, Deleted: req.Value == nil, Value: req.Value}
}

// Frontier returns what the client has seen of causal entities, its unconfirmed writes aside.
func (c *Causal) Frontier() wire.Frontier { return c.frontier }

// Unconfirmed returns how many causal writes and transactions have yet to be shown or refused.
func (c *Causal) Unconfirmed() int { return c.bundles.Len() }

// Commit sends a transaction's writes, to show all at once or not at all.
func (c *Causal) Commit(now timebase.Instant, t *Txn) error {
	if len(t.writes) == 0 {
		return nil
	}
	_, err := c.commit(now, slices.Clone(t.writes))
	return err
}

// commit sends writes as one bundle, and shows them here at once. It keeps the slice.
func (c *Causal) commit(now timebase.Instant, writes []wire.CausalWrite) (*writeRef, error) {
	for i := range writes {
		e := c.table.find(writes[i].Key)
		writes[i].Creates = e == nil || e.confirmed.base.value == nil
	}
	order := c.order.Tick(c.clock.Estimate(now))
	message := &wire.Bundle{Serial: c.bundles.LastSerial() + 1, Order: order.Wire(), Writes: writes}
	op := c.session.Codec().Encode(message)
	if len(op) > wire.MaxBundle {
		return nil, errBundleSize
	}
	if !c.bundles.Fits(len(op)) {
		return nil, errBundlesFull
	}
	local := make([]localWrite, len(writes))
	for i := range writes {
		local[i] = c.show(now, &writes[i], order)
	}
	ref := &writeRef{key: writes[0].Key, causal: true, seq: message.Serial}
	c.bundles.Add(bundle{message: message, writes: local, ref: ref}, len(op))
	c.uplink.SendLoggedOp(now, op)
	return ref, nil
}

// show shows an own write, if it wins.
func (c *Causal) show(now timebase.Instant, w *wire.CausalWrite, order timebase.Logical) localWrite {
	r := &record{version: w.Record(c.me, order.Wire()).Version, traits: w.Traits, value: encoded.Own(w.Value)}
	e := c.table.entry(w.Key)
	e.confirmed.addCausalWrite()
	e.confirmed.showCausalWrite(r)
	c.view.refresh(now, e)
	return localWrite{entry: e, record: r}
}

// reconnected sends again the bundles after those that the new relay has.
func (c *Causal) reconnected(taken uint64) {
	c.bundles.Replay(taken, func(b *bundle) { c.session.Queue(b.message) })
}

func (c *Causal) startAfter(serial uint64)               { c.bundles.StartAfter(serial) }
func (c *Causal) disconnected()                          { c.staged = map[wire.Key]stagedRecord{} }
func (c *Causal) sent(seq uint64)                        { c.bundles.Sent(seq) }
func (c *Causal) acked(now timebase.Instant, ack uint64) { c.bundles.Acked(now, ack) }

// stage sets an entity's state aside until the next cut.
func (c *Causal) stage(in *wire.Entry) {
	previous, next := c.staged[in.Key], stagedRecord{record: recordOf(in)}
	if in.Deleted {
		next.last = previous.last
		if previous.value != nil {
			next.last = new(previous.record)
		}
	}
	c.staged[in.Key] = next
}

func (c *Causal) hasStaged() bool { return len(c.staged) > 0 }

func (c *Causal) isStaged(key wire.Key) bool {
	_, ok := c.staged[key]
	return ok
}

// applyCut shows the entities that have come since the last cut, all at once.
func (c *Causal) applyCut(now timebase.Instant, m *wire.Cut) {
	c.frontier = m.Frontier
	c.cutOrder = timebase.Logical(m.Order)
	c.cuts++
	c.order.Observe(c.cutOrder)

	var touched []*Entry
	lost := map[*Entry]bool{}
	if c.cutOn != c.session.Number() { // the first cut of a connection is whole, so what it lacks is gone
		c.cutOn = c.session.Number()
		touched = c.table.where(c.isLeftOut)
		for _, e := range touched {
			e.confirmed.setCausalBase(record{})
			lost[e] = true
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(c.staged), wire.Key.Compare) {
		e := c.table.entry(key)
		lost[e] = e.confirmed.base.version.Supersedes(c.staged[key].version)
		c.unstage(now, e)
		touched = append(touched, e)
	}
	clear(c.staged)
	touched = append(touched, c.releaseBundles(m.Shown)...)

	for _, e := range touched {
		e.confirmed.settleCausalOverlay()
		changed := c.view.refresh(now, e)
		if changed && lost[e] {
			c.view.markRollback(e, errLost)
		}
	}
	c.notifyWaiters()
}

func (c *Causal) isLeftOut(e *Entry) bool {
	base := &e.confirmed.base
	return base.isCausal() && base.value != nil && !c.isStaged(e.key())
}

// unstage makes the staged state the base. A last value shows only until the rest of the cut does, so
// a game finds it in the removal and nowhere else.
func (c *Causal) unstage(now timebase.Instant, e *Entry) {
	c.updates++
	staged := c.staged[e.key()]
	if staged.last != nil && staged.last.version.Supersedes(e.confirmed.newest().version) {
		e.confirmed.setCausalBase(*staged.last)
		e.confirmed.settleCausalOverlay()
		c.view.refresh(now, e)
	}
	e.confirmed.setCausalBase(staged.record)
	if e.confirmed.base.value == nil {
		c.removals.add(now, e)
	}
}

// releaseBundles lets go of the bundles up to a serial, and of the refused ones that follow, and returns the entities of the former.
func (c *Causal) releaseBundles(shown uint64) []*Entry {
	var entries []*Entry
	for c.bundles.Len() > 0 {
		oldest := c.bundles.Oldest()
		if oldest.Refused() {
			c.bundles.Pop()
			continue
		}
		if oldest.Serial() > shown {
			break
		}
		for _, w := range oldest.Op().writes {
			w.entry.confirmed.removeCausalWrite()
			entries = append(entries, w.entry)
		}
		c.bundles.Pop()
	}
	return entries
}

// rejected rolls back a bundle that the relay refused.
func (c *Causal) rejected(now timebase.Instant, m *wire.Rejection) {
	b := c.bundles.Refuse(m.Serial)
	if b == nil {
		return
	}
	b.ref.fail(m.Err)
	for _, w := range b.writes {
		w.entry.confirmed.dropOverlay()
		w.entry.confirmed.removeCausalWrite()
	}
	c.restoreOverlays()
	for _, w := range b.writes {
		c.view.refresh(now, w.entry)
		c.view.markRollback(w.entry, m.Err)
	}
	c.releaseBundles(0)
	c.notifyWaiters()
}

// restoreOverlays brings back the own writes that a refused one had covered.
func (c *Causal) restoreOverlays() {
	for item := range c.bundles.All() {
		if item.Refused() {
			continue
		}
		for _, w := range item.Op().writes {
			w.entry.confirmed.showCausalWrite(w.record)
		}
	}
}
