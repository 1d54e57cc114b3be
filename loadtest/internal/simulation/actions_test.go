package simulation

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// maxOfAKind keeps the players busy with the same few entities.
const maxOfAKind = 5

type action struct {
	name string
	do   func(p *player)
}

var actions = []action{
	{"own", func(p *player) { p.change(draw(p.s.rand, avatars, ships)) }},
	{"owned", func(p *player) { p.change(draw(p.s.rand, tools, cars, trucks, gems)) }},
	{"owned", func(p *player) { p.change(draw(p.s.rand, tools, cars, trucks, gems)) }},
	{"shared", func(p *player) { p.change(draw(p.s.rand, tiles, walls, notes)) }},
	{"named", func(p *player) { p.changeNamed(draw(p.s.rand, tiles, walls, cars)) }},
	{"last words", (*player).writeAndDelete},
	{"drop", (*player).drop},
	{"take", (*player).take},
	{"claim", (*player).claim},
	{"give up", (*player).giveUp},
	{"transaction", (*player).transact},
	{"stock", (*player).stock},
	{"bag", func(p *player) { p.write(key{bags.Name(), entity.Named(p.name)}) }},
	{"read", (*player).read},
	{"tell", (*player).tell},
	{"pass past", (*player).passPast},
	{"settle", (*player).settle},
	{"shout", (*player).shout},
	{"old build", (*player).writeAsAnOldBuild},
}

// play is one frame.
func (p *player) play() {
	s := p.s
	if !p.Idler && s.rand.IntN(3) == 0 {
		p.readBehind()
	}
	p.handBack()
	switch {
	case p.Spectator:
		if s.rand.IntN(20) == 0 {
			p.read()
		}
	case p.Idler:
	case s.rand.IntN(4) == 0:
		a := draw(s.rand, actions...)
		if slices.Contains(s.plan.Actions, a.name) {
			p.traffic.actions++
			a.do(p)
		}
	}
}

// pick returns one of the entities of a kind that the player sees and that match, and how many there are.
func (p *player) pick(k kind, match func(id entity.ID, owner entity.PlayerID) bool) (key, int) {
	var found []key
	set := p.sets[k.Name()]
	for id := range set.All() {
		if info, _ := set.Info(id); match(id, info.Owner) {
			found = append(found, key{k.Name(), id})
		}
	}
	if len(found) == 0 {
		return key{}, 0
	}
	return draw(p.s.rand, found...), len(found)
}

func (p *player) owns(_ entity.ID, owner entity.PlayerID) bool { return owner == p.id }

func unowned(_ entity.ID, owner entity.PlayerID) bool { return owner == 0 }

func anything(entity.ID, entity.PlayerID) bool { return true }

// newWrite returns the run's next write.
func (p *player) newWrite(k key) *write {
	s := p.s
	w := &write{value: value{N: int32(len(s.ledger.writes))}, key: k, by: p, at: s.now(), stint: p.currentStint()}
	w.past = p.past
	if s.rand.Float64() < s.plan.LargeValues && !k.isClock() {
		w.Pad = padding(w.N, draw(s.rand, 900, 5000, 30_000))
		s.log.largeBytes += len(w.Pad)
	}
	if k.is(entity.TraitMoves) && s.rand.IntN(6) == 0 {
		w.X = farAway
	}
	w.Forbidden = k.kind == tiles.Name() && s.rand.IntN(15) == 0
	s.ledger.writes = append(s.ledger.writes, w)
	return w
}

func (p *player) change(k kind) {
	match := p.owns
	if k.Traits().Has(entity.TraitShared) {
		match = anything
	}
	target, count := p.pick(k, match)
	switch n := p.s.rand.IntN(10); {
	case count == 0 || n == 0 && p.sets[k.Name()].Len() < maxOfAKind:
		p.spawn(k, false)
	case n == 1:
		p.delete(target)
	default:
		p.write(target)
	}
}

func (p *player) changeNamed(k kind) {
	target := key{k.Name(), entity.Named(fmt.Sprint(p.s.rand.IntN(3)))}
	info, exists := p.sets[k.Name()].Info(target.id)
	switch {
	case exists && !k.Traits().Has(entity.TraitShared) && info.Owner != p.id:
	case exists && p.s.rand.IntN(6) == 0:
		p.delete(target)
	default:
		p.write(target)
	}
}

func (p *player) spawn(k kind, unowned bool) {
	w, set := p.newWrite(key{kind: k.Name()}), p.sets[k.Name()]
	spawn := set.Spawn
	if unowned {
		spawn = set.SpawnUnowned
	}
	id, err := spawn(w.value)
	w.key.id = id
	if p.wrote(w, "spawns", err) && !unowned && !k.Traits().Has(entity.TraitShared) {
		r := p.s.ledger.entities[w.key]
		r.holder, r.heldAt = p, w.at
	}
}

func (p *player) write(k key) {
	w, set := p.newWrite(k), p.sets[k.kind]
	switch n := p.s.rand.IntN(6); {
	case n < 2:
		p.writeTimed(w)
	case n == 2 && k.is(entity.TraitMoves):
		_, err := set.Move(k.id, w.value)
		p.wrote(w, "moves", err)
	default:
		p.wrote(w, "writes", set.Write(k.id, w.value))
	}
}

func (p *player) writeTimed(w *write) {
	s, delta := p.s, draw(p.s.rand, 0, 100*ms, 400*ms, time.Second)
	w.timed = true
	receipt, err := p.sets[w.key.kind].WriteTimed(w.key.id, w.value, delta)
	if !p.wrote(w, "writes in time", err) {
		return
	}
	s.async(func() func() {
		err := receipt.Wait(context.Background())
		endedAt := s.now()
		return func() { p.checkReceipt(w, delta, endedAt, err) }
	})
}

func (p *player) delete(k key) {
	w := p.newWrite(k)
	w.deletes, w.Forbidden = true, false
	p.wrote(w, "deletes", p.sets[k.kind].Delete(k.id))
}

// wrote records a write, and checks that it shows at once.
func (p *player) wrote(w *write, verb string, err error) bool {
	s := p.s
	if !w.key.isClock() {
		s.note("%s %s %v: %d (%d bytes) %v", p.name, verb, w.key, w.N, len(w.Pad), err)
	}
	s.checkError("a write", err)
	if err != nil {
		return false
	}
	s.ledger.add(w)
	p.unacked[w.key] = w
	p.learn(w)
	p.observeChanges(w.key.kind)
	v, shown := p.sets[w.key.kind].Get(w.key.id)
	s.check("own writes show at once", w.rolledBack || shown != w.deletes && (w.deletes || v.N == w.N), "%s has %v as %d", p.name, w.key, v.N)
	return true
}

func (p *player) shout() {
	s, w := p.s, p.newWrite(key{})
	e := &shout{value: w.value, by: p, at: w.at}
	e.Forbidden = s.rand.IntN(15) == 0
	send := p.shouts.Send
	if players := p.room.Players(); len(players) > 0 && s.rand.IntN(3) == 0 {
		e.to = draw(s.rand, players...).ID
		send = func(v value) error { return p.shouts.SendTo(e.to, v) }
	}
	err := send(e.value)
	s.note("%s shouts %d to %v: %v", p.name, e.N, e.to, err)
	s.checkError("Send", err)
	if err == nil {
		s.ledger.shouts = append(s.ledger.shouts, e)
		p.learn(w)
	}
}

func (p *player) writeAsAnOldBuild() {
	if k, count := p.pick(tiles, anything); count > 0 {
		err := clientsdk.Open(p.room, retypedTiles).Write(k.id, struct{ N string }{})
		p.s.check("a value that cannot be decoded is not overwritten", err != nil, "%s wrote %v", p.name, k)
		p.s.checkError("a write by an old build", err, clientsdk.ErrBadValue)
	}
}
