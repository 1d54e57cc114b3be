package simulation

import (
	"context"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// requestLimit is "about fifteen seconds at worst".
const requestLimit = 15*time.Second + 200*ms

func (p *player) drop() {
	if k := draw(p.s.rand, cars, gems); p.sets[k.Name()].Len() < 2*maxOfAKind {
		p.spawn(k, true)
	}
}

// request records a change of owner. ended is given its result, and whether nothing else was asked of the entity meanwhile.
func (p *player) request(verb string, k key, q clientsdk.Request, ended func(r *record, err error, alone bool)) {
	s, r, startedAt := p.s, p.s.ledger.entities[k], p.s.now()
	s.note("%s asks to %s %v", p.name, verb, k)
	alone := r.requests == 0
	r.requests, r.changedAt, r.moved = r.requests+1, startedAt, true
	s.async(func() func() {
		err := q.Wait(context.Background())
		took := s.now() - startedAt
		return func() {
			s.note("%s's request to %s %v gives %v", p.name, verb, k, err)
			s.check("a request ends when it says", took <= requestLimit, "%s's took %v", p.name, took)
			documented := []error{clientsdk.ErrNotOwner, clientsdk.ErrNotFound, clientsdk.ErrUnavailable, clientsdk.ErrDisconnected, clientsdk.ErrClosed}
			if verb == "give up" && r.lastBy(p) != nil && r.lastBy(p).rolledBack {
				documented = append(documented, clientsdk.ErrStale) // the write "is kept, or else the request gives an error"
			}
			s.checkError(verb, err, documented...)
			r.requests--
			ended(r, err, alone && r.requests == 0 && r.changedAt == startedAt)
			r.changedAt = s.now()
		}
	})
}

// take goes for one that the player sees, or for one that it once saw.
func (p *player) take() {
	s := p.s
	k, count := p.pick(draw(s.rand, cars, gems), unowned)
	if len(s.ledger.order) > 0 && s.rand.IntN(3) == 0 {
		k, count = draw(s.rand, s.ledger.order...), 1
	}
	if count == 0 || !k.spawned() || !k.is(entity.TraitStays) || p.sightings[k] == nil {
		return
	}
	p.takeEntity(k)
}

func (p *player) takeEntity(k key) {
	s, startedAt := p.s, p.s.now()
	s.ledger.entities[k].takeAsked = true
	p.request("take", k, p.sets[k.kind].Take(k.id), func(r *record, err error, _ bool) {
		if err != nil {
			return
		}
		first := r.taker == nil || s.takeMayBeLost(k, r)
		s.check("an entity is taken once", first, "%s has taken %v, which was taken at %v", p.name, k, r.takenAt)
		r.taker, r.takenAt = p, startedAt
	})
}

// takeMayBeLost: a durable take is on the deciding relay's disk, which is in every epoch of a fixed group.
func (s *sim) takeMayBeLost(k key, r *record) bool {
	if k.is(entity.TraitDurable) {
		return s.plan.Fleet && s.log.groupLost(r.takenAt)
	}
	return s.log.grantsLost(r.takenAt)
}

func (p *player) claim() {
	if k, count := p.pick(draw(p.s.rand, tools, cars, trucks, gems), unowned); count > 0 {
		p.claimEntity(k)
	}
}

func (p *player) claimEntity(k key) {
	s, startedAt := p.s, p.s.now()
	s.ledger.entities[k].owners[p] = true
	p.request("claim", k, p.sets[k.kind].Claim(k.id), func(r *record, err error, _ bool) {
		if err != nil {
			return
		}
		if rival := r.holder; rival != nil && rival != p && k.spawned() {
			since := r.heldAt - s.plan.Grace
			gone := !rival.inRoom() || rival.kicked || rival.lapsedAt > max(since, 0) || s.log.relaysApart(since)
			s.check("one claim wins", gone || s.log.grantsLost(r.heldAt), "%s has won %v, which is %s's", p.name, k, rival.name)
		}
		r.holder, r.heldAt = nil, startedAt
		if !p.gaveUp(k, startedAt) {
			r.holder = p
		}
	})
}

func (p *player) gaveUp(k key, since time.Duration) bool {
	seen := p.sightings[k]
	return seen != nil && seen.givenUpAt+requestLimit >= since && seen.givenUpAt != 0
}

// giveUp releases an entity or hands it over, often with a write just before or just after.
func (p *player) giveUp() {
	s := p.s
	k, count := p.pick(draw(s.rand, tools, cars, trucks, gems), p.owns)
	if count == 0 {
		return
	}
	if s.rand.IntN(2) == 0 {
		p.write(k)
	}
	to := s.anyPlayer()
	if to == p || s.rand.IntN(2) == 0 {
		to = nil
	}
	p.giveTo(k, to)
}

// giveTo hands an entity over, or releases it if to is nil.
func (p *player) giveTo(k key, to *player) {
	s, r, startedAt := p.s, p.s.ledger.entities[k], p.s.now()
	r.givenUp[p.id]++
	before := r.lastBy(p)
	if before != nil && (before.rolledBack || before.N != p.sightings[k].n) {
		before = nil // the game has been shown something else since
	}
	var q clientsdk.Request
	if to == nil {
		q = p.sets[k.kind].Release(k.id)
	} else {
		r.owners[to] = true
		q = p.sets[k.kind].HandOver(k.id, to.id)
	}
	r.holder, p.sightings[k].givenUpAt = nil, startedAt
	p.request("give up", k, q, func(r *record, err error, alone bool) {
		if err != nil {
			return
		}
		if alone && s.game.returned[p] == 0 && !s.log.grantsLost(startedAt) {
			delete(r.owners, p)
		}
		if alone && to != nil {
			r.holder, r.heldAt = to, startedAt
		}
		if before != nil && k.spawned() {
			r.handedOver = before
			p.checkKept(before)
		}
	})
	if s.rand.IntN(6) == 0 {
		p.write(k)
		s.check("a write after a hand-over is refused", r.last().rolledBack, "%s's write of %v was not", p.name, k)
	}
}

// checkKept checks that the player's replica has a write that came before a hand-over, or a later one.
func (p *player) checkKept(before *write) {
	if v, shown := p.sets[before.key.kind].Get(before.key.id); shown {
		older := p.s.ledger.writes[v.N].precedes(before)
		p.s.check("a write before a hand-over is kept", !older, "%s has %v as %d, and not %d", p.name, before.key, v.N, before.N)
	}
}
