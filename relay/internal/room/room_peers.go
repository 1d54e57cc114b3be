package room

import (
	"cmp"
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/shared"
)

// This file has the room's entry points for other relays.

// ReceiveSync takes a Sync that came from a neighbour over link.
// An error means that part of it was malformed and has been skipped.
func (r *Room) ReceiveSync(now timebase.Instant, from entity.RelayID, link group.Link, m *wire.Sync) error {
	clock := timebase.Logical(m.Clock)
	if clock > maxClock || m.From == 0 {
		return fmt.Errorf("%w: relay %d has an impossible clock or copy of the room", shared.ErrProtocol, from)
	}
	r.clock.Observe(clock)
	r.agenda.recheck()
	if m.Wanted {
		r.lifecycle.noteWanted(now)
	}

	p := r.peers.Find(from)
	fromMember := p != nil && p.Link() == link && m.Epoch == r.view.Epoch
	if r.lifecycle.phase() == phaseDraining {
		if m.HandOffAck && fromMember && m.To == r.peers.Instance() {
			p.MarkHandedOff()
		}
		return nil
	}
	if m.HandOffAck {
		return nil
	}
	if !fromMember {
		return r.handOffs.receive(now, link, m)
	}

	complete, err := r.syncs.apply(now, p, m)
	if !complete {
		return err
	}
	for _, envelope := range m.Envelopes {
		err = cmp.Or(r.receiveRouted(now, p, envelope), err)
	}
	return err
}

// Resync has every neighbour send its whole room again, after frames from one were lost.
func (r *Room) Resync(now timebase.Instant) { r.peers.Resync(now) }

// receiveRouted takes a message that neighbour p has passed on, for this relay or another.
func (r *Room) receiveRouted(now timebase.Instant, p *replication.Peer, envelope wire.Envelope) error {
	m, err := p.Link().Codec().Parse(envelope.Body)
	if err != nil {
		return err
	}
	if confirm, ok := m.(*wire.Confirm); ok {
		// Each relay on the way restates by its own clock when it had the write.
		covered, found := p.AppliedBy(timebase.Logical(confirm.Sent))
		if !found {
			return fmt.Errorf("%w: a receipt for a write that was never sent", shared.ErrProtocol)
		}
		confirm.Sent = uint64(covered)
	}
	if envelope.To != r.view.Self {
		r.peers.Relay(now, envelope, m)
		return nil
	}

	from := envelope.From
	switch m := m.(type) {
	case *wire.Fetch:
		r.reads.start(now, requester{relay: from, call: m.Call}, m)
	case *wire.Answer:
		r.reads.receiveAnswer(from, m)
	case *wire.Confirm:
		r.receipts.start(now, requester{relay: from, call: m.Call}, m)
	case *wire.Transfer:
		r.arbiter.start(now, requester{relay: from, call: m.Call}, m)
	case *wire.Verdict:
		r.receipts.receiveVerdict(from, m)
		r.arbiter.receiveVerdict(from, m)
	case *wire.Witness:
		r.peers.Send(now, from, r.lobby.witness(from, m))
	case *wire.Witnessed:
		r.arbiter.receiveWitnessed(from, m)
		r.lobby.receiveWitnessed(from, m)
		r.events.receiveWitnessed(now, from, m)
	case *wire.Digest:
		if from == p.ID() {
			r.digests.receive(now, p, m)
		}
	case *wire.Kick:
		r.kickHere(now, m)
	case *wire.Pass:
		return r.cuts.receivePass(now, from, m)
	case *wire.Passed:
		r.cuts.receivePassed(now, from, m)
	default:
		return wire.Unexpected(m)
	}
	return nil
}

// flushPeers sends the Syncs that are due, and returns when the next is.
func (r *Room) flushPeers(now timebase.Instant) timebase.Instant {
	if r.peers.Due() <= now {
		r.peers.Flush(now, r.syncHeader(now))
	}
	return r.peers.Due()
}

func (r *Room) syncHeader(now timebase.Instant) replication.Header {
	shown, needed := r.cuts.frontiers()
	return replication.Header{
		Wanted: r.lifecycle.wanted(now), Clock: r.clock.Last(),
		PurgedDurable: r.storage.purged, PurgedLive: r.tombstones.purgedLive, Frontier: shown, Needed: needed,
	}
}
