package room

import (
	"cmp"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
)

// maxHandOffAcks is one for each relay that a fleet can have. Past it none is owed, and the sender keeps its copy.
const maxHandOffAcks = 255

// handOff is what has come so far from one draining relay.
type handOff struct {
	open    bool          // more Syncs are to come
	corrupt bool          // a Sync was lost or malformed, so the sender is owed no acknowledgement
	next    uint64        // the number of its next Sync
	causal  []wire.Update // held back until the last, so that no half of a transaction shows
	bytes   int
	heardAt timebase.Instant
}

// handOffAck is owed to a draining relay, once what it sent is on the disk.
type handOffAck struct {
	link     group.Link
	instance uint64
	clock    timebase.Logical
}

// handOffs takes Syncs from relays that are not members of this epoch. In a fleet, a relay that is no longer a member
// sends its players to the new group, and hands each member what it has. That is all that members take from it:
// it is in no ring, and can neither grant nor witness.
//
// Invariant: a hand-off is acknowledged only once all of it is on this relay's disk, since its sender then drops its own.
type handOffs struct {
	*env
	peers   *replication.Peers
	storage *storage
	events  *events
	syncs   *syncs

	incoming map[group.Link]*handOff
	acks     []handOffAck
}

// receive takes the live writes that an outsider accepted while it was cut off and, if it is draining, its events and
// what is on its disk. The last words on a member's connection that has ended come this way too.
func (hs *handOffs) receive(now timebase.Instant, link group.Link, m *wire.Sync) (err error) {
	for i := range m.Updates {
		if u := &m.Updates[i]; !u.Traits.Has(entity.TraitCausal) {
			err = cmp.Or(err, hs.syncs.applyUpdate(now, nil, u, timebase.Logical(m.Clock)))
		}
	}
	if m.Epoch < hs.view.Epoch {
		hs.peers.AckHandOff(link, 0) // only to tell it of this epoch
	}
	if !m.Draining {
		return err
	}

	h := hs.incoming[link]
	if h == nil || m.To == 0 {
		h = new(handOff)
		hs.incoming[link] = h
	}
	h.add(now, m)
	if err != nil || h.bytes > 2*hs.cfg.Limits.Bytes {
		h.corrupt = true
	}
	if h.corrupt {
		return err
	}
	if err := hs.events.receiveSync(now, m, 0); err != nil {
		h.corrupt = true
		return err
	}
	if m.Partial {
		return nil
	}
	return hs.finish(now, link, h, m)
}

// add holds back a Sync's durable causal entities, and notes whether it follows the one before.
func (h *handOff) add(now timebase.Instant, m *wire.Sync) {
	for _, u := range m.Updates {
		if !h.corrupt && u.Traits.Has(entity.TraitCausal) && u.Traits.Has(entity.TraitDurable) {
			h.causal = append(h.causal, u)
			h.bytes += u.Size()
		}
	}
	h.corrupt = h.corrupt || m.To != h.next
	h.next = m.To + 1
	h.heardAt = now
	h.open = m.Partial
}

func (hs *handOffs) finish(now timebase.Instant, link group.Link, h *handOff, last *wire.Sync) (err error) {
	for i := range h.causal {
		err = cmp.Or(err, hs.syncs.applyUpdate(now, nil, &h.causal[i], timebase.Logical(last.Clock)))
	}
	h.causal = nil
	if err == nil && last.Epoch == hs.view.Epoch && len(hs.acks) < maxHandOffAcks {
		hs.acks = append(hs.acks, handOffAck{link, last.From, hs.tick(now)})
	}
	return err
}

// receiving reports whether a draining relay is part way through handing the room over.
func (hs *handOffs) receiving() bool {
	for _, h := range hs.incoming {
		if h.open {
			return true
		}
	}
	return false
}

// sendAcks acknowledges the hand-offs that have reached the disk, and gives up on those that cannot.
func (hs *handOffs) sendAcks(now timebase.Instant) {
	hs.acks = slices.DeleteFunc(hs.acks, func(ack handOffAck) bool {
		saved, err := hs.storage.await(now, ack.clock)
		if saved {
			hs.peers.AckHandOff(ack.link, ack.instance)
		}
		return saved || err != nil
	})
}

func (hs *handOffs) sweep(now timebase.Instant) {
	maps.DeleteFunc(hs.incoming, func(_ group.Link, h *handOff) bool { return now.Sub(h.heardAt) > handOffTimeout })
}
