package room

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// ackPatience is how long past a deadline the room waits to hear that a reader met it,
// besides the time that the reader's link takes.
const ackPatience = 200 * time.Millisecond

// probeTimeout is how long past a deadline another relay can take to answer a question that needs no work.
const probeTimeout = 2500 * time.Millisecond

// confirmation is a receipt being waited on. Nothing is tracked for a timed write until then:
// the answer is read from the logs of when each reader got what.
type confirmation struct {
	asker   asker
	confirm wire.Confirm
	cover   shared.Time // the clock by which the room had the write and its causal past, once known
	readers []*Session  // those not yet known to have had it in time
	relays  canvass
	// probe tells a relay that is waiting for a reader's looser deadline from one whose link is hardly delivering.
	probe    canvass
	probedAt shared.Time
	err      error
	saved    int // how many other relays have the write on their disks
}

// confirm starts a confirmation. If a relay asks, m.Sent is already by this relay's clock.
func (r *Room) confirm(now shared.Time, a asker, m *wire.Confirm) {
	if slices.ContainsFunc(r.confirmations, func(c *confirmation) bool { return c.asker == a }) {
		return
	}
	c := &confirmation{asker: a, confirm: *m}
	c.confirm.Deadline = min(m.Deadline, r.cfg.RoomTime(now).Add(2*maxDelay))
	c.confirm.Start = min(m.Start, c.confirm.Deadline)
	if !r.advanceConfirmation(now, c, true) {
		r.confirmations = append(r.confirmations, c)
		r.recheck = true
	}
}

// locate finds the write in the room's history, and reports false if its batch is
// still unfinished or its bundle still hidden.
func (r *Room) locate(roomNow shared.Time, c *confirmation) bool {
	writer := c.asker.session
	if writer == nil {
		c.cover = shared.Time(c.confirm.Sent)
	} else {
		log := &writer.writer.batches
		if c.confirm.Causal {
			log = &writer.causal.shown
		}
		var ok bool
		if c.cover, ok = log.find(c.confirm.Sent); !ok {
			return false
		}
		c.relays = r.newCanvass(r.view.Others())
		c.confirm.Call, c.confirm.Sent = c.relays.call, uint64(c.cover)
	}
	c.readers = slices.DeleteFunc(slices.Concat(r.sessions, r.lapsed), func(s *Session) bool {
		return s.reader.since > c.cover || writer != nil && s.player == writer.player
	})
	if late := min(c.cover, roomNow).Sub(c.confirm.Deadline); late > 0 && writer != nil && len(c.readers)+len(c.relays.pending) == 0 {
		// With nobody to read it, a Δ that the link cannot hold should still show.
		c.err = fmt.Errorf("%w: the write reached relay %d %v late", shared.ErrMissed, r.view.Self, late)
	}
	return true
}

// advanceConfirmation answers and reports true if the verdict is known.
// Unless thorough, it stops at the first reader that it has to wait for.
func (r *Room) advanceConfirmation(now shared.Time, c *confirmation, thorough bool) bool {
	if c.cover == 0 && !r.locate(r.cfg.RoomTime(now), c) {
		if r.cfg.RoomTime(now) <= c.confirm.Deadline {
			return false
		}
		c.err = fmt.Errorf("%w: relay %d could not show the write in time", shared.ErrMissed, r.view.Self)
	}
	for i := len(c.readers) - 1; i >= 0 && c.err == nil; i-- {
		var known bool
		if known, c.err = r.judge(now, c, c.readers[i]); known {
			c.readers = slices.Delete(c.readers, i, i+1)
		} else if !thorough {
			break
		}
	}
	if p := r.forgotten(r.local(now, c.confirm.Deadline), link.ReadLease, anyone); c.err == nil && p != nil {
		c.err = fmt.Errorf("%w: player %v has not been heard from since relay %d restarted", shared.ErrMissed, p.id, r.view.Self)
	}
	if away := r.unreachable(&c.relays); c.err == nil && len(away) > 0 {
		c.err = fmt.Errorf("%w: relay %d cannot be reached, and may have readers", shared.ErrMissed, away[0])
	}
	if c.err == nil {
		c.err = r.probeRelays(now, c)
	}
	if c.err == nil && len(c.readers)+len(c.relays.pending) > 0 {
		r.ask(now, &c.relays, &c.confirm)
		return false
	}
	verdict := wire.Verdict{Call: c.asker.call, Err: c.err}
	if k := r.store.kinds[c.confirm.Key.Kind]; c.err == nil && k != nil && k.traits.Has(entity.TraitDurable) && !r.judgeDisks(now, c, &verdict) {
		return false
	}
	r.answer(now, c.asker, &verdict)
	return true
}

// probeRelays keeps asking after the relays whose verdicts are overdue, and returns an error if one is slow to answer that too.
func (r *Room) probeRelays(now shared.Time, c *confirmation) error {
	if len(c.relays.pending) == 0 || r.cfg.RoomTime(now) < c.confirm.Deadline.Add(askAgain) {
		return nil
	}
	c.probe.pending = slices.DeleteFunc(c.probe.pending, func(id entity.RelayID) bool { return !slices.Contains(c.relays.pending, id) })
	if len(c.probe.pending) == 0 && now.Sub(c.probedAt) >= askAgain {
		c.probe, c.probedAt = r.newCanvass(slices.Clone(c.relays.pending)), now
	}
	if len(c.probe.pending) > 0 && now.Sub(c.probedAt) >= probeTimeout {
		return fmt.Errorf("%w: the link to relay %d is too slow to confirm the write", shared.ErrMissed, c.probe.pending[0])
	}
	r.ask(now, &c.probe, &wire.Witness{Call: c.probe.call})
	return nil
}

// judgeDisks completes the verdict on a durable write, and reports false if this relay's disk has yet to answer.
func (r *Room) judgeDisks(now shared.Time, c *confirmation, verdict *wire.Verdict) bool {
	var err error
	if verdict.Saved, err = r.onDisk(now, c.cover); !verdict.Saved && err == nil {
		if r.cfg.RoomTime(now) < c.confirm.Deadline.Add(savePatience) {
			return false
		}
		err = errors.New("its disk is too slow")
	}
	saved := c.saved
	if verdict.Saved {
		saved++
	}
	if c.asker.session != nil && saved < r.majority() {
		verdict.Err = fmt.Errorf("%w: the write is on the disks of only %d of %d relays", shared.ErrMissed, saved, len(r.view.Members))
		if err != nil {
			verdict.Err = fmt.Errorf("%w: relay %d: %s", verdict.Err, r.view.Self, err.Error())
		}
	}
	return true
}

// judge reports whether it is known yet that a reader had the write in time, or that it may not have.
func (r *Room) judge(now shared.Time, c *confirmation, s *Session) (known bool, err error) {
	deadline := c.confirm.Deadline
	if e := r.store.find(c.confirm.Key); e != nil {
		if e.visible() && !s.sees(e) && !s.ended && s.out.items[e] == nil {
			return true, nil // a read outside its area always comes here
		}
		deadline = max(deadline, c.confirm.Start.Add(s.looseFor(e)))
	}
	at, arrived := s.reader.arrivals.find(uint64(c.cover))
	leaseEnd, due := shared.Time(s.link.HeardAt()).Add(link.ReadLease), r.local(now, deadline)
	switch {
	case arrived && at <= deadline:
		return true, nil
	case arrived:
		return true, fmt.Errorf("%w: player %v on relay %d is known to have had the write only %v after its deadline",
			shared.ErrMissed, s.player.id, r.view.Self, at.Sub(deadline))
	case s.reader.retired, leaseEnd <= due && (s.ended || leaseEnd <= now):
		return true, nil // it cannot read after the deadline
	case s.ended || now > due.Add(s.link.ProbeTimeout()+ackPatience):
		return true, fmt.Errorf("%w: player %v on relay %d has not acknowledged the write", shared.ErrMissed, s.player.id, r.view.Self)
	}

	switch o := &s.out; {
	case s.reader.sentCover >= c.cover:
		if now.Sub(s.reader.nudgedAt) >= s.link.ProbeTimeout() {
			o.urgent = true
			s.prompt(now)
		}
	case min(o.due(), o.later.due()) != shared.Never:
	// The write changed nothing that it sees, so it is sent an empty report. One that waits for a cut is not covered even by that.
	case s.reader.promptedCover < c.cover || now.Sub(s.reader.nudgedAt) >= s.link.ProbeTimeout():
		o.report, s.reader.promptedCover = true, c.cover
		s.prompt(now)
	}
	return false, nil
}
