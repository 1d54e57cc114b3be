package simulation

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// restLimit is how long the replicas have to agree once the faults have ended. It covers the grace of those who have gone.
const restLimit = time.Minute

// state is an entity as a replica shows it.
type state struct {
	value
	owner entity.PlayerID
}

func (p *player) states(kinds ...kind) map[key]state {
	states := map[key]state{}
	for _, k := range kinds {
		set := p.sets[k.Name()]
		for id, v := range set.All() {
			info, _ := set.Info(id)
			states[key{k.Name(), id}] = state{v, info.Owner}
		}
	}
	return states
}

// checkAtRest checks what is promised "when writes stop and the network heals".
func (s *sim) checkAtRest() {
	settled := func() bool {
		return s.waiting == 0 && s.relaysLinked() && !slices.ContainsFunc(s.present(), func(p *player) bool { return !p.connected() })
	}
	s.check("everyone reconnects, and every call ends", s.await(restLimit, settled), "%d calls are open", s.waiting)
	s.pass(spreadTime)
	s.await(restLimit, func() bool { return s.difference() == "" })
	witness := s.addWitnesses()
	if witness == nil {
		return
	}
	s.await(restLimit, func() bool { return s.difference() == "" })
	s.check("all replicas are the same", s.difference() == "", "%s", s.difference())
	s.checkQuiet()

	final := witness.states(allKinds...)
	for _, k := range s.ledger.order {
		s.checkEntity(k, s.ledger.entities[k], final)
	}
	for _, p := range s.present() {
		p.checkMirror()
		p.checkShouts()
		s.check("nothing malformed is sent", p.room.Stats().BadInput == 0 || slices.Contains(s.plan.Actions, "old build"), "%s got some", p.name)
	}
	for _, id := range s.w.IDs() {
		stats := s.w.Relay(id).Stats()
		s.check("nothing malformed is sent", stats.BadMessages == 0, "relay %d got some", id)
		s.check("nothing stays hidden", stats.HiddenBytes == 0, "relay %d hides %d bytes", id, stats.HiddenBytes)
	}
	for _, check := range s.atRest {
		check()
	}
	s.checkCausalOrder()
	s.checkLazyWrites()
}

// addWitnesses has a new player join at each relay, and returns the last.
func (s *sim) addWitnesses() *player {
	before := len(s.players)
	for _, id := range s.w.IDs() {
		s.join(id, role{Spectator: true, WebSocket: true})
	}
	s.await(restLimit, func() bool { return s.joining == 0 })
	joined := len(s.players) - before
	s.check("a healed room can be joined", joined == s.plan.Relays, "only %d of %d got in", joined, s.plan.Relays)
	if joined == 0 {
		return nil
	}
	return s.players[len(s.players)-1]
}

// difference describes a way in which two replicas differ, or the players from those who are there. It is empty if none does.
func (s *sim) difference() string {
	players := s.present()
	if len(players) == 0 {
		return ""
	}
	model := slices.MinFunc(players, func(a, b *player) int { return cmp.Compare(fmt.Sprint(a.Area), fmt.Sprint(b.Area)) })
	want := model.states(allKinds...)
	for _, p := range players {
		if len(p.room.Players()) != len(players) || p.room.Host() != model.room.Host() {
			return fmt.Sprintf("%s has the players %+v and the host %v, and %d are there", p.name, p.room.Players(), p.room.Host(), len(players))
		}
		got := p.states(allKinds...)
		for _, k := range s.ledger.order {
			a, b := got[k], want[k]
			if p.Area && b.X == farAway && b.owner != p.id {
				b = state{}
			}
			if (a.N != b.N || a.owner != b.owner) && (!model.Area || a.X != farAway) {
				return fmt.Sprintf("%s has %v as %d of %v, and %s as %d of %v", p.name, k, a.N, a.owner, model.name, b.N, b.owner)
			}
		}
	}
	return ""
}

func (s *sim) checkEntity(k key, r *record, final map[key]state) {
	got, exists := final[k]
	if r.taker != nil && !s.takeMayBeLost(k, r) {
		s.check("what was taken stays gone", !exists, "%v is %d", k, got.N)
	}
	if deletion := r.deletion(); deletion != nil && k.spawned() {
		// A client remembers its deletion only until the group has been whole for a minute.
		if !s.mayBeLost(deletion) && (k.is(entity.TraitDurable) || !s.log.groupLost(deletion.at)) {
			s.check("what was deleted stays gone", !exists, "%v is %d, after deletion %d", k, got.N, deletion.N)
		}
		return
	}
	if s.mustExist(k, r) {
		s.check("nothing is lost", exists, "%v has gone", k)
	}
	if p := r.holder; p != nil && !p.inRoom() && !k.is(entity.TraitStays) && !r.moved {
		s.check("an entity goes with its owner", !exists, "%v is %d", k, got.N)
	}
	if !exists {
		return
	}
	if w := r.handedOver; w != nil && !s.log.grantsLost(w.at) {
		s.check("a write before a hand-over is kept", !s.ledger.writes[got.N].precedes(w), "%v is %d, and not %d", k, got.N, w.N)
	}
	if w := r.last(); s.mustPrevail(w, r) {
		s.check("the last write wins", !s.ledger.writes[got.N].precedes(w), "%v is %d, and not %d", k, got.N, w.N)
	}
}

// mustExist reports whether an entity that nobody has deleted is still due.
func (s *sim) mustExist(k key, r *record) bool {
	born := r.writes[0]
	switch {
	case r.takeAsked || r.deletion() != nil:
		return false
	case k.is(entity.TraitShared) || k.is(entity.TraitDurable):
		return !s.mayBeLost(born) && (k.is(entity.TraitDurable) || !s.log.groupLost(born.at) && !s.log.mayHaveEmptied(born.at)) &&
			!s.log.relayDied(born.at, born.at, born.by.relaysSince(born.at))
	case r.holder == nil || !r.holder.inRoom():
		return false
	case k.is(entity.TraitStays):
		// While she was away, somebody else may have claimed it and left.
		return !r.moved || r.changedAt <= r.heldAt+requestLimit && !s.log.grantsLost(r.heldAt) && !s.log.mayHaveEmptied(r.heldAt)
	}
	// "One that has been claimed, released or handed over is lost" with its group.
	return !r.moved || !s.log.grantsLost(r.heldAt)
}

// mustPrevail reports whether an entity's last write is due at rest.
func (s *sim) mustPrevail(w *write, r *record) bool {
	if w.deletes || s.mayBeLost(w) {
		return false
	}
	alone := !slices.ContainsFunc(r.writes, func(other *write) bool { return other.by != w.by })
	switch {
	case w.key.is(entity.TraitCausal):
		return alone // concurrent ones are for the causal checker
	case w.key.is(entity.TraitShared):
		// "If the loser was made later and its writer is still in the room, the writer sends it again."
		return w.by.inRoom() || alone && len(w.by.relaysSince(r.writes[0].at)) == 1
	}
	// One who has left cannot be told that a change of owner rolled its write back.
	return w.by.inRoom() || alone && !r.moved
}

// checkMirror checks that Changes has told the player of all that it has.
func (p *player) checkMirror() {
	states := p.states(allKinds...)
	for _, k := range p.s.ledger.order {
		seen := cmp.Or(p.sightings[k], new(sighting))
		got, exists := states[k]
		same := seen.shown == exists && (!exists || seen.n == got.N && seen.owner == got.owner)
		p.s.check("Changes reports every change", same, "%s has %v as %d, and was told %+v", p.name, k, got.N, seen)
	}
}

// checkShouts checks that the player has had every event since it joined, or has been told of the loss.
func (p *player) checkShouts() {
	s := p.s
	for _, e := range s.ledger.shouts {
		if e.Forbidden || e.to != 0 && e.to != p.id || e.at < p.joinedAt+clockError {
			continue
		}
		// Unreported is the loss "of an event whose sender has left and whose every relay has since lost the room".
		sender := e.by
		if !sender.inRoom() && (!sender.closedCleanly || s.log.groupLost(e.at) || s.log.mayHaveEmptied(e.at) ||
			s.log.relayDied(e.at, sender.leftAt, sender.relaysSince(e.at))) {
			continue
		}
		told := p.lostFrom[0] || p.lostFrom[sender.id]
		s.check("an event comes, or its loss is reported", p.heard[e.N] || told, "%s never got %d from %s", p.name, e.N, sender.name)
	}
}

// checkDisks has everyone leave and every relay crash, and checks that the durable entities are as they were.
func (s *sim) checkDisks() {
	if s.t.Failed() {
		return
	}
	want := s.players[len(s.players)-1].states(allKinds...)
	s.closeAll()
	freed := s.await(restLimit, s.roomFreed)
	s.check("an empty room is freed", freed, "some relay still has it")
	s.note("RESTART")
	for _, id := range s.w.IDs() {
		s.w.Crash(id)
		s.log.lose(s.now(), id, true)
		s.w.Start(id)
	}
	s.await(restLimit, s.relaysLinked)
	s.join(draw(s.rand, s.w.IDs()...), role{Spectator: true, WebSocket: true})
	s.await(restLimit, func() bool { return s.joining == 0 })
	s.check("a healed room can be joined", len(s.present()) == 1, "not after the last restart")
	for _, p := range s.present() {
		got := p.states(allKinds...)
		for _, k := range s.ledger.order {
			if !k.is(entity.TraitDurable) {
				want[k] = state{}
			}
			s.check("durable entities outlast a restart, and no others", got[k].N == want[k].N, "%v is %d, and not %d", k, got[k].N, want[k].N)
		}
	}
}
