package simulation

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// Relays keep a last value until "30 s have passed. A room keeps the newest 1 MiB."
const (
	lastValueLife  = 30 * time.Second
	lastValueBytes = 1 << 20
)

// writeAndDelete gives an entity a last value, as a game does to say who killed it.
func (p *player) writeAndDelete() {
	kind, match := draw(p.s.rand, avatars, avatars, ships, tools, cars, gems, tiles, walls, notes), p.owns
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
	if s.mayHaveForgotten(deletion) {
		return
	}
	got, seenAt := s.ledger.writes[c.Value.N], s.now()
	s.atRest = append(s.atRest, func() {
		if r.refusedSince(last) {
			return
		}
		// "It was never sent or died with its relay, in which two cases its receipt is not nil."
		if last.deadline == 0 && (!by.inRoom() && !by.closedCleanly || s.log.relayDied(last.at, seenAt, by.relaysSince(last.at))) {
			return
		}
		s.check("a removal has the last value", got != nil && !got.isOverwrittenBy(last),
			"%s had %v go as %d at %v, and not %d", p.name, k, c.Value.N, seenAt, last.N)
	})
}

// mayHaveForgotten reports whether relays may by now have "forgotten" the value that a deletion ended.
// "All of this is in memory."
func (s *sim) mayHaveForgotten(deletion *write) bool {
	if s.now()-deletion.at >= lastValueLife || s.log.groupLost(deletion.at) {
		return true
	}
	const overhead = 128
	size := 0
	for _, r := range s.ledger.entities {
		if d := r.deletion(); d != nil && d.at >= deletion.at {
			size += overhead + len(slices.MaxFunc(r.writes, func(a, b *write) int { return len(a.Pad) - len(b.Pad) }).Pad)
		}
	}
	return size > lastValueBytes
}
