package replication

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
)

const (
	// syncBudget is about the most bytes of entities in one Sync, and also of events, and of messages.
	syncBudget = 64 << 10
	// maxStreamQueue is how full a neighbour's stream may be before changes wait in their rooms,
	// where a newer one replaces an older.
	maxStreamQueue = 256 << 10
	streamRetry    = 5 * time.Millisecond
)

// Header is what every Sync says of the room as a whole.
type Header struct {
	Wanted                    bool
	Clock                     timebase.Logical
	PurgedDurable, PurgedLive timebase.Logical
	Frontier, Needed          wire.Vector
}

// Due returns when Flush is next needed.
func (ps *Peers) Due() timebase.Instant {
	due := timebase.Never
	for _, p := range ps.list {
		due = min(due, p.due)
	}
	return due
}

// Owed reports whether some neighbour has yet to be sent something.
func (ps *Peers) Owed() bool {
	return slices.ContainsFunc(ps.list, func(p *Peer) bool { return p.owed(ps.cfg.Events) })
}

// Flush sends the Syncs that are due.
func (ps *Peers) Flush(now timebase.Instant, h Header) {
	for _, p := range ps.list {
		if p.due <= now {
			ps.flush(now, p, h)
		}
	}
}

// FlushAll sends all that is owed, whether or not it is due.
func (ps *Peers) FlushAll(now timebase.Instant, h Header) {
	for _, p := range ps.list {
		if p.owed(ps.cfg.Events) {
			ps.flush(now, p, h)
		}
	}
}

// flush sends a neighbour what it has yet to get, as far as its stream has room.
func (ps *Peers) flush(now timebase.Instant, p *Peer, h Header) {
	for p.link.Queued() < maxStreamQueue {
		m := ps.startSync(p, h)
		ps.fill(m, p)
		ps.frame = p.link.Codec().Append(ps.frame[:0], m)
		p.link.Send(ps.frame)
		if !p.owed(ps.cfg.Events) {
			p.setDue(timebase.Never)
			return
		}
	}
	p.setDue(now.Add(streamRetry))
}

func (ps *Peers) startSync(p *Peer, h Header) *wire.Sync {
	m := &ps.sync
	*m = wire.Sync{
		SyncHead: wire.SyncHead{Room: ps.cfg.Room, Epoch: ps.view.Epoch, Draining: ps.view.Draining(), Wanted: h.Wanted},
		From:     ps.instance, To: p.addressee(),
		Clock: h.Clock.Wire(), Purged: h.PurgedDurable.Wire(), PurgedLive: h.PurgedLive.Wire(),
		Frontier: h.Frontier, Needed: h.Needed,
		Updates: m.Updates[:0], Deferrals: m.Deferrals[:0], Events: m.Events[:0], Envelopes: m.Envelopes[:0],
	}
	if m.Epoch != 0 {
		m.Members = ps.view.IDs()
	}
	return m
}

// fill adds entities, then events, then messages. Each waits until all of those before it have been sent.
func (ps *Peers) fill(m *wire.Sync, p *Peer) {
	size := p.changes.moveTo(m, ps.view.Self, syncBudget)
	if p.state == unknown || p.changes.len() > 0 {
		m.Partial = true
		return
	}

	losses := p.events.moveTo(m, ps.cfg.Events, p.id, syncBudget)
	if losses > 0 {
		ps.cfg.Counters.Add(count.EventsLost, losses)
	}
	if !p.events.atEnd(ps.cfg.Events) {
		// The log is part of the room. A relay that took players before it had it all would put their new events ahead of it.
		m.Partial = p.events.inFullSync()
		return
	}

	p.messages.moveTo(m, 2*syncBudget-size)
}

// AckHandOff tells a draining relay that its copy of the room, to, is safe here. With zero it only tells it of this epoch.
func (ps *Peers) AckHandOff(link group.Link, to uint64) {
	link.Send(link.Codec().Encode(&wire.Sync{
		SyncHead: wire.SyncHead{Room: ps.cfg.Room, Epoch: ps.view.Epoch, Members: ps.view.IDs(), HandOffAck: true},
		From:     ps.instance, To: to,
	}))
}
