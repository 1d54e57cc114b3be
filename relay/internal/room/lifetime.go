package room

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/shared"
)

// A room is freed once it has no players and owes nothing: owesWork is the whole rule. What it merely knows,
// and a player or a relay that is away may yet need, does not keep it. That goes into a Snapshot.

const (
	// linger keeps a room that a neighbour asks for from being made and freed in a tight loop.
	linger = 2 * time.Second
	// maxOwing is how long a room with no players waits for other relays, to give them what it owes.
	maxOwing = time.Hour
)

// Empty reports whether the room can be freed.
func (r *Room) Empty(now shared.Time) bool {
	if r.durable.unsaved() || r.awake(now) {
		return false
	}
	if r.view.Parting() {
		return true
	}
	if r.present > 0 || len(r.lobby) > 0 || r.expecting() || slices.ContainsFunc(r.peers, r.owes) {
		return false
	}
	return !r.owesWork(now) && (r.occupied || now.Sub(r.wantedAt) >= linger)
}

// owesWork reports whether the room has accepted writes that only it can bring to the rest of the group.
func (r *Room) owesWork(now shared.Time) bool {
	if now.Sub(r.vacatedAt) >= maxOwing {
		return false
	}
	if r.view.Parting() {
		return r.occupied && !r.inStepWithAll()
	}
	// Hidden causal writes are on no disk and in no Sync until they have been round the ring.
	if r.view.Whole() {
		return r.causal.ring.Backlog() > 0
	}
	// A fleet soon mends the group, or replaces this relay, which must then still have the room to hand over.
	// A fixed group can be broken for days, so its hidden writes wait in the snapshot.
	return r.view.Epoch != 0 && (r.occupied || r.causal.ring.Backlog() > 0)
}

// wanted reports whether a neighbour that lacks the room is to make it.
func (r *Room) wanted(now shared.Time) bool {
	return r.present+len(r.lobby) > 0 || r.awake(now) || r.view.Whole() && r.causal.ring.Backlog() > 0
}

// Wake keeps the room, even with no players, until every member has its entities.
func (r *Room) Wake(now shared.Time) {
	r.awakeUntil = now.Add(handOverPatience)
	r.greet(now)
}

// awake reports whether the room is being kept for members that have yet to get their copy.
func (r *Room) awake(now shared.Time) bool {
	if r.view.Parting() && r.owesWork(now) {
		return true
	}
	return now < r.awakeUntil && (r.durable.exists || r.present > 0) && !r.inStepWithAll()
}
