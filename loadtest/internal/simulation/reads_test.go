package simulation

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// stint is a player's time on one relay. The promise of Read holds "among the clients of one relay".
type stint struct {
	relay entity.RelayID
}

// past is a causal past of live writes and events: the last that it has of each stint. It is never changed in place.
type past map[*stint]int32

func (c past) has(w *write) bool { return w.N <= c[w.stint] }

// with returns the past that also has a write, and that write's own.
func (c past) with(w *write) past {
	if c.has(w) {
		return c
	}
	merged := past{}
	maps.Copy(merged, c)
	for st, n := range w.past {
		merged[st] = max(merged[st], n)
	}
	merged[w.stint] = w.N
	return merged
}

// currentStint starts a new stint, with no past, if the player has changed relay.
func (p *player) currentStint() *stint {
	if relay := p.room.Status().Relay; p.stint == nil || p.stint.relay != relay {
		p.stint, p.past = &stint{relay: relay}, nil
	}
	return p.stint
}

// learn adds to the player's past a write or an event that it has made or been shown.
func (p *player) learn(w *write) {
	sameRelay := w.stint.relay == p.currentStint().relay && w.stint == w.by.currentStint()
	if sameRelay && !w.key.is(entity.TraitCausal) {
		p.past = p.past.with(w)
	}
}

// tell writes lazily, and then says so in an event or in another entity.
func (p *player) tell() {
	k, count := p.pick(draw(p.s.rand, avatars, ships, cars), p.owns)
	if p.s.rand.IntN(3) == 0 {
		k, count = p.pick(walls, anything)
	}
	if count == 0 {
		return
	}
	w := p.newWrite(k)
	p.wrote(w, "writes", p.sets[k.kind].Write(k.id, w.value))
	if sign, count := p.pick(tiles, anything); count > 0 && p.s.rand.IntN(2) == 0 {
		p.writeTimed(p.newWrite(sign))
	} else {
		p.shout()
	}
}

// readBehind reads an entity of which the player's past has a recent write that its replica does not show.
func (p *player) readBehind() {
	s, st := p.s, p.currentStint()
	var behind []*write
	for _, w := range slices.Backward(s.ledger.writes[1:]) {
		if w.at+2*time.Second < s.now() || w.N <= p.followed {
			break
		}
		if s.ledger.entities[w.key] == nil || w.key.isClock() || w.key.is(entity.TraitCausal) || !p.past.has(w) {
			continue
		}
		if seen := p.sightings[w.key]; seen == nil || seen.n < w.N {
			behind = append(behind, w)
		}
	}
	if len(behind) == 0 {
		return
	}
	w, known := draw(s.rand, behind...), p.past
	k := w.key
	p.followed = w.N
	p.traffic.actions++
	s.async(func() func() {
		v, err := p.sets[k.kind].Read(context.Background(), k.id)
		return func() {
			s.note("%s follows its past to %v: %d %v", p.name, k, v.N, err)
			s.checkError("a read", err, clientsdk.ErrNotFound, clientsdk.ErrUnavailable, clientsdk.ErrDisconnected, clientsdk.ErrClosed)
			if (err == nil || errors.Is(err, clientsdk.ErrNotFound)) && p.currentStint() == st {
				p.checkRead(k, s.ledger.writes[v.N], known)
			}
		}
	})
}

// checkRead checks a read that gave a write, or nil for none, against the past that the player had at the call.
func (p *player) checkRead(k key, got *write, known past) {
	s, r := p.s, p.s.ledger.entities[k]
	for _, w := range slices.Backward(r.writes) {
		if !known.has(w) || w.stint != w.by.currentStint() || !s.isHeldFor(w) {
			continue
		}
		kept := w.deletes || r.deletion() != nil || r.takeAsked || r.moved || !w.by.stayedSince(r.writes[0].at) || s.log.groupLost(r.writes[0].at)
		if got != nil {
			kept = !got.isOverwrittenBy(w) && (got == w || !w.past.has(got))
		}
		readAt := s.now()
		// A write that turns out to be refused has overwritten nothing.
		s.atRest = append(s.atRest, func() {
			if !r.refusedSince(w) {
				s.check("Read gives nothing overwritten in its past", kept, "%s read %v as %v at %v, with %d in its past", p.name, k, got, readAt, w.N)
			}
		})
		return
	}
}

// isHeldFor reports whether a write is sure to be at its relay, or with a writer that the relay waits for.
func (s *sim) isHeldFor(w *write) bool {
	relay := []entity.RelayID{w.stint.relay}
	return !w.by.wasSilentSince(w.at) && !s.log.groupLost(w.at) && !s.log.relayDied(w.at, s.now(), relay)
}
