package replication

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/relay/internal/room/timelog"
)

// syncLogSize is how many Syncs back a receipt can be checked.
const syncLogSize = 4096

// state is how far a neighbour's copy of the room is known.
type state uint8

const (
	unknown state = iota // it has not been heard from, and is sent no state
	syncing              // it has yet to send its whole room
	synced
	// This relay is draining, and sends its whole room to whichever copy the neighbour has.
	handingOff
	handedOff // the neighbour has it all on its disk
)

// Peer is a room's dealings with one neighbour, over one connection.
type Peer struct {
	id             entity.RelayID
	link           group.Link
	state          state
	remoteInstance uint64 // its copy of the room, once it has been heard from
	handOffSyncs   uint64 // how many Syncs of a hand-off it has been sent
	midCausalSync  bool   // it is part way through sending causal entities
	// applied leads from the neighbour's clock to this relay's, once its Sync was applied.
	applied timelog.Log[timebase.Logical, timebase.Logical]
	// repairedUntil is when it may next be sent the whole room for a digest that differs.
	repairedUntil timebase.Instant

	due      timebase.Instant
	changes  changeSet
	events   eventCursor
	messages messageQueue
}

func newPeer(now timebase.Instant, id entity.RelayID, link group.Link) *Peer {
	return &Peer{id: id, link: link, due: now, changes: changeSet{byEntry: map[*table.Entry]change{}}}
}

// ID returns the neighbour's id.
func (p *Peer) ID() entity.RelayID { return p.id }

// Link returns the connection to the neighbour.
func (p *Peer) Link() group.Link { return p.link }

// Synced reports whether the neighbour has sent its whole room or, to a draining relay, its acknowledgement.
func (p *Peer) Synced() bool { return p.state == synced || p.state == handedOff }

// NoteSync takes what a Sync says of the neighbour's causal entities.
func (p *Peer) NoteSync(m *wire.Sync) {
	isCausal := func(u wire.Update) bool { return u.Traits.Has(entity.TraitCausal) }
	p.midCausalSync = m.Partial && (p.midCausalSync || slices.ContainsFunc(m.Updates, isCausal))
}

// MarkSynced notes that the neighbour has sent all that it had.
func (p *Peer) MarkSynced() { p.state = synced }

// MarkHandedOff notes that the neighbour has acknowledged a draining relay's whole room.
func (p *Peer) MarkHandedOff() { p.state = handedOff }

// MarkApplied notes that this relay had, by its own clock, all that the neighbour had by theirs.
func (p *Peer) MarkApplied(theirs, ours timebase.Logical) { p.applied.Add(theirs, ours, syncLogSize) }

// AppliedBy returns the clock by which this relay had all that the neighbour had by theirs.
func (p *Peer) AppliedBy(theirs timebase.Logical) (timebase.Logical, bool) {
	return p.applied.Find(theirs)
}

// AlreadyHas spares the neighbour an entity's current record, which it has just sent itself.
func (p *Peer) AlreadyHas(e *table.Entry) { p.changes.dropRecord(e) }

// MayRepair reports whether the pause after the last repair is over.
func (p *Peer) MayRepair(now timebase.Instant) bool { return now >= p.repairedUntil }

// PauseRepairs keeps a difference that cannot be mended from having the room sent without end.
func (p *Peer) PauseRepairs(until timebase.Instant) { p.repairedUntil = until }

func (p *Peer) startHandOff() { p.state = handingOff }

func (p *Peer) startFullSync(now timebase.Instant, instance uint64) {
	p.state = syncing
	p.remoteInstance = instance
	p.applied = timelog.Log[timebase.Logical, timebase.Logical]{}
	p.due = now
}

func (p *Peer) resync(now timebase.Instant) {
	switch p.state {
	case synced:
		p.state = syncing
	case handedOff:
		p.state = handingOff
	}
	p.due = now
}

// addressee returns what goes in the next Sync's To.
func (p *Peer) addressee() uint64 {
	if p.state != handingOff && p.state != handedOff {
		return p.remoteInstance
	}
	p.handOffSyncs++
	return p.handOffSyncs - 1
}

func (p *Peer) sendBy(t timebase.Instant) { p.due = min(p.due, t) }
func (p *Peer) setDue(t timebase.Instant) { p.due = t }

func (p *Peer) queue(e *table.Entry, c change, due timebase.Instant) {
	if p.state == unknown {
		return // it will be sent everything
	}
	p.changes.add(e, c)
	p.sendBy(due)
}

// owed reports whether the neighbour has yet to be sent something.
func (p *Peer) owed(log *eventlog.Log) bool {
	return p.state != unknown && (p.changes.len() > 0 || p.messages.len() > 0 || !p.events.atEnd(log))
}
