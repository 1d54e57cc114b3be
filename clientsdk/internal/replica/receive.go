package replica

import (
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/entity"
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
func (r *Replica) Receive(now timebase.Instant, frame []byte) error {
	r.received.addFrame(frame)
	if wire.IsPacket(frame) {
		return r.receivePacket(now, frame)
	}
	m, err := r.session.Codec().Parse(frame)
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Goodbye:
		return &Dismissal{*m}
	case *wire.Fragment:
		whole := r.session.Link().Assemble(m)
		if whole == nil {
			return nil
		}
		return r.receivePacket(now, whole)
	}
	return wire.Unexpected(m)
}

func (r *Replica) receivePacket(now timebase.Instant, frame []byte) error {
	d := &r.down
	if err := r.session.Codec().ParseDown(d, frame); err != nil {
		return err
	}
	delivery, applies, err := r.session.Link().Receive(now, &d.Header)
	if err != nil {
		return err
	}
	r.received.addPacket()
	if applies {
		if err := r.apply(now, d, &delivery); err != nil {
			return err
		}
	}
	r.session.NoteSignOfLife(&d.Header, &delivery, applies)
	if r.session.OwesEcho(now) {
		r.sender.send(now)
	}
	return nil
}

// apply applies a packet as one step.
func (r *Replica) apply(now timebase.Instant, d *wire.Down, delivery *session.Delivery) error {
	relayTime := r.session.TimeBase().Plus(d.Time)
	relayClock := relayTime.Plus(d.Lead).Logical()
	if delivery.Measured {
		r.clock.Sample(now, relayTime, delivery.RTT)
	}
	r.clock.Observe(now, relayTime, relayClock)
	r.session.RenewReadLease(delivery)
	r.session.Link().Confirm()

	if err := r.applyEntities(now, d, relayClock); err != nil {
		return err
	}
	r.session.NoteCompleteness(&d.Header)
	if d.Report {
		r.arrivals.add(now, d.Seq)
	}

	// Refusals need the writes that the ack is about to complete, and the other operations need them gone.
	ops, err := r.applyRefusals(now, d.Ops, delivery.After)
	if err != nil {
		return err
	}
	r.applyAck(now, r.session.Link().Acked())
	for _, m := range ops {
		if err := r.applyOperation(now, m); err != nil {
			return err
		}
	}
	return nil
}

func (r *Replica) applyEntities(now timebase.Instant, d *wire.Down, relayClock timebase.Logical) error {
	for i := range d.Entries {
		in := &d.Entries[i]
		if startsWithLastValue(d.Entries[i:]) {
			if r.merger.showIfOutranked(in, &d.Entries[i+1]) || r.merger.isNeedlessLastValue(in) {
				continue
			}
			in.Orphan = false // the flag said nothing of the owner
		}
		if in.Traits.Has(entity.TraitCausal) {
			r.Causal.stage(in)
		} else {
			r.merger.applyEntry(now, in)
		}
	}
	for i := range d.Patches {
		if err := r.merger.applyPatch(now, &d.Patches[i], relayClock); err != nil {
			return err
		}
	}
	for _, slot := range d.Outdated {
		r.merger.applyInvalidation(slot)
	}
	for _, slot := range d.Left {
		r.merger.applyLeft(now, slot)
	}
	if len(d.Cut) == 0 {
		return nil
	}
	cut, err := wire.Decode[*wire.Cut](r.session.Codec(), d.Cut)
	if err != nil {
		return err
	}
	r.Causal.applyCut(now, cut)
	return nil
}

// applyRefusals decodes the operations that were first sent after a packet, applies the refusals, and returns the rest.
func (r *Replica) applyRefusals(now timebase.Instant, ops []wire.Op, after uint64) ([]wire.Message, error) {
	var rest []wire.Message
	for _, op := range ops {
		if op.First <= after {
			continue
		}
		m, err := r.session.Codec().Parse(op.Body)
		if err != nil {
			return nil, err
		}
		if refusal, ok := m.(*wire.Refusal); ok {
			r.outcomes.refused(now, refusal)
		} else {
			rest = append(rest, m)
		}
	}
	return rest, nil
}

func (r *Replica) applyAck(now timebase.Instant, ack uint64) {
	r.outcomes.acked(now, ack)
	r.sender.recount()
	r.Emitter.Acked(now, ack)
	r.Causal.acked(now, ack)
	r.Barriers.acked(ack)
	r.Transfers.acked(now)
}

func (r *Replica) applyOperation(now timebase.Instant, m wire.Message) error {
	switch m := m.(type) {
	case *wire.Group:
		r.Group.Update(r.clock.Estimate(now), m.Members)
		r.updated.raise()
	case *wire.Loaded:
		r.finishLoading(now)
	case *wire.Poll:
		r.writes.releaseDeferred(r.Table.find(m.Key))
		r.uplink.SendWatermark(now)
	case *wire.Answer:
		r.loader.answered(now, m.Call, m.Outside, m.Err)
		r.Reader.answered(now, m)
	case *wire.Verdict:
		r.loader.answered(now, m.Call, false, m.Err)
		r.Calls.Decide(m)
	case *wire.Event:
		r.Inboxes.Deliver(now, m)
	case *wire.EventsHeld:
		r.Emitter.Release(m.Serial)
	case *wire.EventFailure:
		r.eventFailed(m)
	case *wire.Rejection:
		r.Causal.rejected(now, m)
	case *wire.Missed:
		r.received.addMissed(m)
		r.updated.raise()
	default:
		return wire.Unexpected(m)
	}
	return nil
}

// finishLoading deals with what the relay turns out to lack, now that it has sent all it has.
func (r *Replica) finishLoading(now timebase.Instant) {
	r.session.MarkLoaded()
	if r.session.TookOver() && !r.session.Resumes() {
		r.inherit()
	}
	r.loader.loaded(now)
	r.session.MarkPresent() // not before, since what may be sent again depends on how long the client was away
	r.Transfers.loaded(now)
	r.updated.raise()
}

// inherit takes on what the player's earlier process answered for: its profile, and bringing back the entities that
// it wrote last, should the relays lose or drop them.
func (r *Replica) inherit() {
	if me, ok := r.Roster.Find(r.me); ok {
		r.Prefs.Inherit(me.Profile)
	}
	for _, e := range r.Table.where(func(e *Entry) bool { return e.confirmed.base.isOwnersWrite(r.me) }) {
		if base := &e.confirmed.base; e.key().Kind != wire.SystemKind {
			base.markMine(base.made, base.made.RoomTime(), base.place)
		}
	}
}

// eventFailed tells the game that one of its events was refused or, with no serial, that events for it were lost.
func (r *Replica) eventFailed(m *wire.EventFailure) {
	if m.Serial == 0 {
		r.Inboxes.ReportLoss(0, m.Err)
		return
	}
	event, kept := r.Emitter.Refuse(m.Serial)
	if kept {
		event.From = r.me
		r.Inboxes.Bounce(event, m.Err)
	}
}
