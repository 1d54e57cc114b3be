package simulation

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// writeAndDelete gives an entity a last value, as a game does to say who killed it.
func (p *player) writeAndDelete() {
	kind, match := draw(p.s.rand, avatars, avatars, ships, tools, cars, gems, tiles, walls), p.owns
	if kind.Traits().Has(entity.TraitShared) {
		match = anything
	}
	if k, count := p.pick(kind, match); count > 0 {
		p.writeTimed(p.newWrite(k))
		p.delete(k)
	}
}

// checkLastValue checks that a spawned entity's "removal in Changes has the last timed value".
func (p *player) checkLastValue(k key, c clientsdk.Change[value], r *record) {
	s, deletion := p.s, r.deletion()
	if deletion == nil || !k.spawned() || c.Rollback || r.takeAsked {
		return
	}
	by := deletion.by
	var last *write
	for _, w := range r.writes {
		if w.timed && w.by == by && w.N < deletion.N {
			last = w
		}
	}
	// The removal can have another cause: a second deletion, or an owner who seems to have left.
	rival := slices.ContainsFunc(r.writes, func(w *write) bool { return w.deletes && w.by != by })
	lasting := k.is(entity.TraitShared) || k.is(entity.TraitStays)
	if last == nil || rival || !lasting && (by.kicked || by.lapsedSince(last.at)) {
		return
	}
	if p.Area && slices.ContainsFunc(r.writes, func(w *write) bool { return w.N >= last.N && w.X == farAway && !w.deletes }) {
		return // "The player is then sent only the moving entities in the circle."
	}
	got, seenAt, linked := s.ledger.writes[c.Value.N], s.now(), p.linkedTo(last)
	steady := p.steadySince(last.at) && !s.log.relaysApart(last.at)
	s.atRest = append(s.atRest, func() {
		// The manual does not have this exemption: a last value is lost with a connection, unless its receipt was nil.
		if !linked && (!steady || last.deadline == 0) {
			return
		}
		if r.refusedSince(last) || !by.inRoom() && !by.closedCleanly {
			return
		}
		s.check("a removal has the last value", got != nil && !got.isOverwrittenBy(last),
			"%s had %v go as %d at %v, and not %d", p.name, k, c.Value.N, seenAt, last.N)
	})
}

// linkedTo reports whether every connection from a write's writer to the player has lasted since the write.
func (p *player) linkedTo(w *write) bool {
	sameRelay := w.stint.relay == p.room.Status().Relay
	return p.steadySince(w.at) && w.by.steadySince(w.at) && (sameRelay || len(p.s.log.since(w.at)) == 0)
}

func (p *player) steadySince(t time.Duration) bool {
	return p.inRoom() && p.joinedAt < t && p.connected() && p.room.Stats().Reconnects == p.reconnects &&
		p.visits[len(p.visits)-1].relay == p.room.Status().Relay && (p.troubledAt == 0 || p.troubledAt+time.Second < t)
}
