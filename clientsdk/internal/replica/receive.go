package replica

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Dismissal is a relay's goodbye.
type Dismissal struct{ wire.Goodbye }

func (d *Dismissal) Error() string { return d.Unwrap().Error() }

// Unwrap returns the relay's reason.
func (d *Dismissal) Unwrap() error {
	if d.Err == nil {
		return shared.ErrDisconnected
	}
	return d.Err
}

// Receive takes one frame from the relay. After an error the caller detaches.
func (r *Replica) Receive(now shared.Time, frame []byte) error {
	r.stats.BytesReceived += int64(len(frame))
	if wire.IsPacket(frame) {
		return r.receivePacket(now, frame)
	}
	m, err := wire.Parse(frame)
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Goodbye:
		return &Dismissal{*m}
	case *wire.Fragment:
		if whole := r.conn.link.Assemble(m); whole != nil {
			return r.receivePacket(now, whole)
		}
		return nil
	}
	return wire.Unexpected(m)
}

func (r *Replica) receivePacket(now shared.Time, frame []byte) error {
	c := r.conn
	d := &c.down
	if err := d.Parse(frame); err != nil {
		return err
	}
	delivery, apply, err := c.link.Receive(timebase.Instant(now), &d.Header)
	if err != nil {
		return err
	}
	r.stats.PacketsReceived++
	if apply {
		r.takeTime(now, d, &delivery)
		if err := r.apply(now, d, delivery.After); err != nil {
			return err
		}
	}
	if c.probes > 0 && (len(delivery.Acked) > 0 || !c.complete || !apply && d.Ack > c.link.Acked()) {
		c.probes = 0
	}
	if now.Sub(shared.Time(c.link.SentAt())) >= echoAfter {
		r.send(now, false)
	}
	return nil
}

func (r *Replica) takeTime(now shared.Time, d *wire.Down, delivery *link.Delivery[struct{}]) {
	theirs := r.conn.epoch + d.Time
	r.heard = theirs + d.Lead
	r.clock.writes.Observe(r.heard)
	if delivery.Measured {
		r.clock.sample(now, theirs, delivery.RTT)
	}
	r.clock.hear(now, theirs)
	if n := len(delivery.Acked); n > 0 {
		r.readUntil = shared.Time(delivery.Acked[n-1].Sent).Add(link.ReadLease)
	}
}

// apply applies a packet as one step. after is the packet applied before.
func (r *Replica) apply(now shared.Time, d *wire.Down, after uint64) error {
	c := r.conn
	c.link.Confirm()
	for i := range d.Entries {
		if !r.isRepeatedLastValue(d.Entries[i:]) {
			r.applyEntry(now, &d.Entries[i])
		}
	}
	for i := range d.Patches {
		if err := r.applyPatch(now, &d.Patches[i], c.epoch+d.Time+d.Lead); err != nil {
			return err
		}
	}
	for _, slot := range d.Outdated {
		if e := c.slots.get(slot); e != nil {
			e.outdated = true
		}
	}
	for _, slot := range d.Left {
		r.applyLeft(now, slot)
	}
	if len(d.Cut) > 0 {
		cut, err := wire.ParseAs[*wire.Cut](d.Cut)
		if err != nil {
			return err
		}
		r.applyCut(now, cut)
	}
	if d.Partial || d.Report {
		c.complete = !d.Partial
	}
	if d.Report {
		if len(c.arrivals) == wire.MaxArrivals {
			c.arrivals = slices.Delete(c.arrivals, 0, 1)
		}
		c.arrivals = append(c.arrivals, arrival{seq: d.Seq, at: now})
	}

	// Refusals need the writes that the acknowledgement is about to complete, and answers need them gone.
	var ops []wire.Message
	for _, op := range d.Ops {
		if op.First <= after {
			continue
		}
		m, err := wire.Parse(op.Body)
		if err != nil {
			return err
		}
		if refusal, ok := m.(*wire.Refusal); ok {
			r.refused(now, refusal)
		} else {
			ops = append(ops, m)
		}
	}
	r.acknowledge(now, c.link.Acked())
	c.unsettled = r.pending.bytesAfter(c.link.Settled())
	r.events.out.acknowledge(now, c.link.Acked())
	r.causal.bundles.acknowledge(now, c.link.Acked())
	r.calls.acknowledge(c.link.Acked())
	for _, m := range ops {
		if err := r.operation(now, m); err != nil {
			return err
		}
	}
	return nil
}

func (r *Replica) operation(now shared.Time, m wire.Message) error {
	switch m := m.(type) {
	case *wire.Group:
		r.setGroup(now, m.Members)
	case *wire.Loaded:
		r.finishLoading(now)
	case *wire.Poll:
		r.report(now, r.find(m.Key))
	case *wire.Answer:
		r.answered(now, m)
	case *wire.Verdict:
		r.judged(now, m)
	case *wire.Event:
		r.receiveEvent(now, m)
	case *wire.EventsHeld:
		r.events.release(m.Serial)
	case *wire.EventFailure:
		r.eventFailed(m)
	case *wire.Rejection:
		r.rejected(now, m)
	case *wire.Missed:
		r.stats.MissedDeadlines += int64(m.Count)
		r.stats.LastMiss, r.news = m.Worst.Sub(0), true
	default:
		return wire.Unexpected(m)
	}
	return nil
}

// report has a report sent at once, with the held value of e if e is not nil.
func (r *Replica) report(now shared.Time, e *Entry) {
	if e != nil && e.own != nil && e.own.stage == held {
		r.pending.release(e.own)
	}
	r.conn.report, r.conn.sendAt = true, now
}

// isRepeatedLastValue reports whether the first of some entries is the last value of an entity,
// which its removal follows, and the replica has had that removal in an earlier packet.
func (r *Replica) isRepeatedLastValue(entries []wire.Entry) bool {
	if len(entries) < 2 || entries[0].Slot != entries[1].Slot {
		return false
	}
	e := r.find(entries[0].Key)
	return e != nil && e.base.value == nil && !entries[0].Version.Supersedes(e.base.version)
}

func (r *Replica) applyEntry(now shared.Time, in *wire.Entry) {
	next := state{version: in.Version, traits: in.Traits, absence: in.Absence, orphan: in.Orphan, made: in.Made, place: in.Place}
	if !in.Deleted {
		next.value = copyValue(in.Value)
	}
	if in.Traits.Has(entity.TraitCausal) {
		r.conn.staged[in.Key] = next
		return
	}
	e := r.Kind(in.Key.Kind).entry(in.Key.ID)
	e.slot = in.Slot
	r.conn.slots.set(in.Slot, e)
	r.advance(now, e, next)
	if next.value == nil && !e.exists {
		r.removed.add(now, e)
	}
}

func (r *Replica) applyPatch(now shared.Time, p *wire.Patch, clock shared.Time) error {
	e := r.conn.slots.get(p.Slot)
	if e == nil || e.base.value == nil {
		return fmt.Errorf("%w: a patch to slot %d, which has no value", shared.ErrProtocol, p.Slot)
	}
	next := e.base
	if next.version.Stamp.Clock = clock - p.Age; next.version == e.base.version {
		e.outdated = false
		return nil
	}
	next.made, next.mine = next.version.Stamp.Clock.Add(-time.Duration(p.Lag)*time.Millisecond), false
	next.value = copyValue(e.base.value.Bytes)
	if err := patch.Apply(next.value.Bytes, p.Body); err != nil {
		return err
	}
	r.advance(now, e, next)
	return nil
}

// advance makes next the relay's version of e. Within a connection versions only rise.
// Across two the merge rule decides, and the newer stays in view for the relay to catch up.
func (r *Replica) advance(now shared.Time, e *Entry, next state) {
	r.stats.Updates++
	previous := *e.known()
	if previous.mine && sameValue(previous.value, next.value) {
		next.mine, next.made, next.at, next.place = true, previous.made, previous.at, previous.place
	}
	if previous.mine && e.own == nil && len(r.giveUps) > 0 {
		r.giveUps[e.key()].rememberWrite(&previous)
	}
	behind := previous.version.Supersedes(next.version) && previous.absence == wire.Present &&
		(next.absence == wire.Present || previous.value == nil)
	late := behind && e.session != r.session && e.ahead == nil
	if !behind {
		e.ahead = nil
	} else if late {
		r.keepAhead(e, previous)
	}
	e.base, e.session, e.outdated = next, r.session, false

	doomed := false
	if w := e.own; w != nil {
		echo := w.sentSeq != 0 && w.sentSeq <= r.conn.down.Ack && sameValue(next.value, w.inFlight.value)
		w.contested = w.contested || !echo && next.version != previous.version && w.traits.Has(entity.TraitShared)
		if next.version.Final || next.value != nil && next.version.Owner != r.me && !w.traits.Has(entity.TraitShared) && !behind {
			// It will be refused, and the sooner the game hears why the better.
			doomed, w.shown = w.shown && r.losesTo(w, &next), false
			if w.stage == held {
				r.release(w, now)
			}
		}
	}
	if !behind && (next.version != previous.version || e.trail == nil || next.value == nil) {
		r.extendTrail(now, e)
	}
	if next.version.Supersedes(e.highest) {
		e.highest = next.version
	}
	if !behind && next.absence == wire.Present {
		r.resendIfLacking(now, e, &previous)
	} else if e.ahead != nil && r.conn.loaded {
		r.resendIfLacking(now, e, e.ahead)
	}
	if previous.absence != wire.Present {
		previous.value = e.value // out of sight, but what the game last saw
	}
	changed := r.refresh(now, e)
	switch {
	case !changed || !e.exists || e.own != nil && e.own.shown:
	case doomed:
		r.takeBack(now, e.own, notOwner(e))
	case next.drops(&previous, r.conn.revision), r.strandedBy(e, &previous, &next):
		r.markRollback(e, errFormerOwner)
		if previous.mine {
			r.noteLostWrite(e)
		}
	case previous.isTake(e.id) && next.version.Term > previous.version.Term:
		r.markRollback(e, errTakeUndone)
	case e.own == nil && e.highest.Supersedes(e.known().version):
		r.markRollback(e, errLost) // it has been out of sight, and is back from another relay in an older form
	}
	if late && r.conn.loaded { // the relay did not have the entity at all when it sent the room
		r.rollbackAt = min(r.rollbackAt, now.Add(catchUp))
	}
}
