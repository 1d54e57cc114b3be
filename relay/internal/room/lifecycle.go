package room

import (
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
)

const (
	// loadTimeout is how long a new room keeps its first players waiting for a neighbour that says nothing.
	loadTimeout = 1500 * time.Millisecond
	// handOffTimeout is how long a room with no players is kept for members that have yet to get their copy.
	handOffTimeout = 30 * time.Second
	// linger keeps a room that a neighbour asks for from being made and freed in a tight loop.
	linger = 2 * time.Second
	// maxOwing is how long a room with no players waits for other relays, to give them what it owes.
	maxOwing = time.Hour
)

// phase is a room's place in its life on this relay.
type phase uint8

const (
	phaseLoading phase = iota // it waits for its neighbours' copies, and welcomes nobody
	phaseServing
	phaseDraining // this relay is no longer a member, and hands the room to those that are
)

// lifecycle says which phase a room is in, and when it can be freed.
//
// Invariant: a room is freed only once it has no players and owes nothing. What it merely knows, and a player or a
// relay that is away may yet need, does not keep it. That goes into a snapshot.
type lifecycle struct {
	*env
	roster   *roster.Roster
	sessions *sessions
	peers    *replication.Peers
	storage  *storage
	cuts     *cuts

	// asMember is the phase while this relay is a member. A fleet can take it out of the group, and put it back.
	asMember     phase
	loadDeadline timebase.Instant
	awakeUntil   timebase.Instant
	wantedAt     timebase.Instant // when the room was made, or a neighbour last asked for it
}

func (l *lifecycle) phase() phase {
	if l.view.Draining() {
		return phaseDraining
	}
	return l.asMember
}

// advance ends the loading, once the neighbours have sent their copies or have been waited for long enough.
func (l *lifecycle) advance(now timebase.Instant) {
	if l.asMember != phaseLoading {
		return
	}
	heardAll := !l.view.Starting && l.peers.NeighboursSynced()
	if heardAll || now >= l.loadDeadline {
		l.asMember, l.loadDeadline = phaseServing, timebase.Never
	}
}

// extendLoading is called when a neighbour has sent a part of its copy, and more is to come.
func (l *lifecycle) extendLoading(now timebase.Instant) {
	if l.asMember == phaseLoading {
		l.loadDeadline = now.Add(loadTimeout)
	}
}

// noteWanted is called when a neighbour asks for the room.
func (l *lifecycle) noteWanted(now timebase.Instant) { l.wantedAt = now }

// wake keeps the room, even with no players, until every member has its entities.
func (l *lifecycle) wake(now timebase.Instant) {
	l.awakeUntil = now.Add(handOffTimeout)
	l.peers.Announce(now)
}

// awake reports whether the room is being kept for members that have yet to get their copy.
func (l *lifecycle) awake(now timebase.Instant) bool {
	if l.phase() == phaseDraining && l.owesWork(now) {
		return true
	}
	worthCopying := l.storage.used || l.roster.Occupants() > 0
	return now < l.awakeUntil && worthCopying && !l.peers.GroupSynced()
}

func (l *lifecycle) hasPlayers() bool { return l.roster.Occupants()+len(l.sessions.waiting) > 0 }

// wanted reports whether a neighbour that lacks the room is to make it.
func (l *lifecycle) wanted(now timebase.Instant) bool {
	needsRing := l.view.Whole() && l.cuts.backlog() > 0
	return l.hasPlayers() || needsRing || l.awake(now)
}

// canFree reports whether the room can be freed. receiving says that a draining relay is part way through a hand-off.
func (l *lifecycle) canFree(now timebase.Instant, receiving bool) bool {
	if l.storage.unsaved() || l.awake(now) {
		return false
	}
	if l.phase() == phaseDraining {
		return true
	}
	if l.hasPlayers() || receiving || l.peers.Owed() || l.owesWork(now) {
		return false
	}
	return l.roster.EverOccupied() || now.Sub(l.wantedAt) >= linger
}

// owesWork reports whether the room has accepted writes that only it can bring to the rest of the group.
func (l *lifecycle) owesWork(now timebase.Instant) bool {
	// Hidden causal writes are on no disk and in no Sync until they have been round the ring.
	hidden := l.cuts.backlog() > 0
	switch {
	case now.Sub(l.roster.VacatedAt()) >= maxOwing:
		return false
	case l.phase() == phaseDraining:
		return l.roster.EverOccupied() && !l.peers.GroupSynced()
	case l.view.Whole():
		return hidden
	case l.view.Epoch == 0:
		return false // a fixed group can be broken for days, so its hidden writes wait in the snapshot
	}
	// A fleet soon mends the group, or replaces this relay, which must then still have the room to hand over.
	return l.roster.EverOccupied() || hidden
}
