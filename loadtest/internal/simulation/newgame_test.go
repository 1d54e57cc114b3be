package simulation

import (
	"math"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

// game is the time since no relay had the room.
type game struct {
	freedAt time.Duration
	// returned has the earlier games' players who may have reached a relay since, and from when.
	returned map[*player]time.Duration
	// resumed says that one of them may have found no new game there, and so had its own restored.
	resumed bool
}

func (s *sim) roomFreed() bool {
	return !slices.ContainsFunc(s.w.IDs(), func(id entity.RelayID) bool {
		r := s.w.Relay(id)
		return r != nil && r.Stats().Rooms > 0
	})
}

// observeGame runs before the players take in a step.
func (s *sim) observeGame() {
	g := &s.game
	if s.joining == 0 && s.roomFreed() && !slices.ContainsFunc(s.present(), (*player).connected) && !s.relayStopping() {
		*g = game{freedAt: s.now(), returned: map[*player]time.Duration{}}
	}
	for _, p := range s.players {
		if p.closed || p.joinedAt > g.freedAt || !p.reachesARelay() {
			continue
		}
		if g.returned[p] == 0 {
			g.returned[p] = s.now()
		}
		g.resumed = g.resumed || !s.newGameIsEverywhere()
	}
}

// relayStopping reports whether a relay that is down may still be handing the room over.
func (s *sim) relayStopping() bool {
	return slices.ContainsFunc(s.active, func(f activeFault) bool { return f.name == "stop" })
}

func (p *player) reachesARelay() bool {
	return slices.ContainsFunc(p.s.w.IDs(), func(id entity.RelayID) bool {
		return !slices.ContainsFunc(p.s.active, func(f activeFault) bool { return slices.Contains(f.cuts, [2]string{p.name, cluster.HostName(id)}) })
	})
}

// newGameIsEverywhere reports whether every relay has had time to hear of a player of the new game.
func (s *sim) newGameIsEverywhere() bool {
	since := s.now() - spreadTime
	return len(s.log.since(s.now())) == 0 && slices.ContainsFunc(s.present(), func(p *player) bool {
		return s.game.freedAt < p.joinedAt && p.joinedAt < since && p.stayedSince(since)
	})
}

// checkNotLeftOver checks a value that a player of a new game is shown.
func (p *player) checkNotLeftOver(w *write, r *record) {
	s, g, k := p.s, &p.s.game, w.key
	if p.joinedAt <= g.freedAt || g.resumed {
		return
	}
	old := w.at <= g.freedAt
	if at, back := g.returned[w.by]; back {
		// "Its other writes from before its return roll back", but it brings them "when a room's whole group restarts".
		old = w.at < at-4*frame && !s.log.groupLost(w.by.joinedAt)
	}
	for owner := range r.owners {
		old = old && g.returned[owner] == 0
	}
	old = old && !k.is(entity.TraitDurable)
	if len(g.returned) == 0 {
		s.check("a new game starts empty", !old, "%s has %v as %d, from before %v", p.name, k, w.N, g.freedAt)
	} else {
		s.check("a player brings only its own to a new game", !old, "%s has %v as %d, from before %v", p.name, k, w.N, g.freedAt)
	}
}

// mayBeFromEarlierGame reports whether the player may just have returned to a new game, which has no place for its entity.
func (p *player) mayBeFromEarlierGame(k key) bool {
	// On a lossy link a write "from before its return" can be long on its way.
	awaitsAnswer := slices.ContainsFunc(p.s.ledger.entities[k].writes, func(w *write) bool {
		return w.by == p && w.ackedAt == 0 && w.at <= p.troubledAt
	})
	return !k.is(entity.TraitDurable) && p.s.log.mayHaveEmptied(p.joinedAt) && (awaitsAnswer || p.s.now()-p.troubledAt < spreadTime)
}

// returnToNewGame ends all faults, cuts a player off, and has the others leave.
// Once the room is freed a new player joins, and then the first returns.
func (s *sim) returnToNewGame(f *activeFault) {
	p := s.anyPlayer()
	if p == nil || s.idleUntil != 0 {
		return
	}
	s.endFaults(math.MaxInt64)
	s.isolate(f, p)
	for _, other := range s.present() {
		if other != p {
			other.leave()
		}
	}
	until := s.now() + s.pause(s.plan.Grace+6*time.Second) + spreadTime + 2*time.Second
	f.until, s.nextFault, s.plan.Length = until, s.now(), max(s.plan.Length, until)
	s.sequel = func() {
		s.join(draw(s.rand, s.w.IDs()...), s.drawRole())
		s.nextFault = until + 3*time.Second
	}
}
