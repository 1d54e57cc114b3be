package room

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

// In a fleet, a room's group changes from one epoch to the next. A relay that is no longer a member
// sends its players to the new group, and hands each member what it has, in Syncs marked as parting.
// Those are all that members take from it: it is in no ring, and can neither grant nor witness.

// handOverPatience is how long a room with no players is kept for members that have yet to get their copy.
const handOverPatience = 30 * time.Second

var errMoved = fmt.Errorf("%w: the room has moved to other relays", shared.ErrDisconnected)

// receipt is owed to a parting relay, once what it sent is on the disk.
type receipt struct {
	link  group.Link
	to    uint64
	clock shared.Time
}

// SetView tells the room of a change in the group.
func (r *Room) SetView(now shared.Time, view *group.View) {
	old := r.view
	r.view, r.recheck = view, true
	r.sweepBy(now)
	newEpoch := view.Epoch != old.Epoch
	if newEpoch {
		r.beginEpoch(now, old)
	}
	r.peers = slices.DeleteFunc(r.peers, func(p *peer) bool {
		if !newEpoch && view.Member(p.id).Link == p.link {
			return false
		}
		for e := range p.changes {
			e.refs--
		}
		return true
	})
	for _, m := range view.Members {
		if m.Link == nil || r.peer(m.ID) != nil {
			continue
		}
		p := &peer{id: m.ID, link: m.Link, due: now, changes: map[*entry]change{}}
		if r.peers = append(r.peers, p); view.Parting() {
			p.theirs = 1 // whichever copy it has, it gets everything
			r.sendAll(now, p)
		}
	}
	for _, m := range old.Members {
		if m.Up && !view.Up(m.ID) {
			r.dropHoldsOf(now, m.ID)
		}
	}
	if view.Parting() {
		r.dismissAll(now, errMoved)
		return
	}
	r.withRing(now, nil, func(ring *causal.Ring) {
		if ring.SetMembers(now, view.Epoch, view.IDs()); view.Whole() {
			ring.StartNumbering(now, r.cfg.RoomTime(now))
		}
	})
	if !view.Whole() || !r.inStep() {
		r.wholeAt = shared.Never
	}
	if !slices.Equal(view.Public(), old.Public()) {
		for _, s := range r.sessions {
			r.tellGroup(now, s)
		}
	}
}

// beginEpoch has the members meet afresh, and starts again what was being asked of the old ones.
func (r *Room) beginEpoch(now shared.Time, old *group.View) {
	r.cfg.Instance++
	r.briefing = r.newCanvass(r.view.Others())
	r.vacatedAt = now
	r.Wake(now)
	r.advanceSnapshots()
	for _, m := range old.Members {
		if r.view.Member(m.ID) == nil {
			if r.formerMembers[m.ID] = now; !m.Up {
				r.formerMembers[m.ID] = m.Lost
			}
		}
	}
	for _, e := range r.store.slots {
		if e != nil {
			e.inherit()
		}
	}
	for _, t := range r.transfers {
		r.directTransfer(t)
	}
	r.events.witnesses, r.events.unwitnessed = canvass{}, true
	for _, s := range r.sessions {
		s.mail.witnessed = s.mail.held
	}
}

// inStepWithAll reports whether the room has every other member's copy or, if it is parting, their receipts.
func (r *Room) inStepWithAll() bool { return len(r.peers) == r.view.Peers() && r.inStep() }

// HandedOver reports whether the room has left this relay, and every member has said that it has it all.
func (r *Room) HandedOver() bool { return r.view.Parting() && r.inStepWithAll() }

// parcel is what has come so far from one parting relay.
type parcel struct {
	next    uint64        // the number of its next Sync
	spoilt  bool          // one was lost or malformed, so it is owed no receipt
	open    bool          // more are to come
	causal  []wire.Update // held back until the last, so that no half of a transaction shows
	bytes   int
	heardAt shared.Time
}

// receiveOutsider takes what a relay that is not a member of this epoch has to give: the live writes
// that it accepted while it was cut off and, if it is parting, its events and what is on its disk.
func (r *Room) receiveOutsider(now shared.Time, link group.Link, m *wire.Sync) (err error) {
	p := r.parcels[link]
	if p == nil || m.To == 0 {
		p = new(parcel)
	}
	take := func(u *wire.Update) { err = cmp.Or(err, r.receiveUpdate(now, nil, u, m.Clock)) }
	for i := range m.Updates {
		if u := &m.Updates[i]; !u.Traits.Has(entity.TraitCausal) {
			take(u)
		} else if m.Parting && u.Traits.Has(entity.TraitDurable) && !p.spoilt {
			p.causal, p.bytes = append(p.causal, *u), p.bytes+u.Size()
		}
	}
	if m.Epoch < r.view.Epoch {
		r.sendReceipt(receipt{link: link}) // only to tell it of this epoch
	}
	if !m.Parting {
		return err
	}
	p.spoilt = p.spoilt || err != nil || m.To != p.next || p.bytes > 2*r.cfg.Limits.Bytes
	if !p.spoilt {
		err = r.receiveEvents(now, m, 0)
		p.spoilt = err != nil
	}
	p.next, p.open, p.heardAt, r.parcels[link] = m.To+1, m.Partial, now, p
	if p.open || p.spoilt {
		return err
	}
	for i := range p.causal {
		take(&p.causal[i])
	}
	if p.causal = nil; err == nil && m.Epoch == r.view.Epoch && len(r.receipts) < 255 {
		r.receipts = append(r.receipts, receipt{link, m.From, r.stamp(now).Clock})
	}
	return err
}

// expecting reports whether a parting relay is part way through handing the room over.
func (r *Room) expecting() bool {
	for _, p := range r.parcels {
		if p.open {
			return true
		}
	}
	return false
}

func (r *Room) sweepParcels(now shared.Time) {
	maps.DeleteFunc(r.parcels, func(_ group.Link, p *parcel) bool { return now.Sub(p.heardAt) > handOverPatience })
}

func (r *Room) sendReceipts(now shared.Time) {
	r.receipts = slices.DeleteFunc(r.receipts, func(owed receipt) bool {
		saved, err := r.onDisk(now, owed.clock)
		if saved {
			r.sendReceipt(owed)
		}
		return saved || err != nil
	})
}

func (r *Room) sendReceipt(owed receipt) {
	owed.link.Send(wire.Encode(&wire.Sync{
		SyncHead: wire.SyncHead{Room: r.cfg.Name, Epoch: r.view.Epoch, Members: r.view.IDs(), Receipt: true},
		From:     r.cfg.Instance, To: owed.to,
	}))
}
