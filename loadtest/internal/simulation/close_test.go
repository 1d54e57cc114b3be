package simulation

import (
	"maps"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// closeLimit: Close "gives up after 4 s in which none got through".
const closeLimit = 4 * time.Second

// closing follows a call of Close, to know when its writes got through.
type closing struct {
	startedAt  time.Duration
	pending    map[key]entity.Stamp
	progressAt time.Duration // a time after which a write is known to have got through, or startedAt
	mayMoveAt  time.Duration // a time after which none can have
	// The API does not show that a relay has an event, or an unconfirmed write. Those can get through
	// while the player hears from its relay, until the link has been up for long enough to carry them.
	received        int64
	heardAt, upFrom time.Duration
	watchedAt       time.Duration
}

func (p *player) leave() { p.leaveThen(func() {}) }

func (p *player) leaveThen(next func()) {
	s, now := p.s, p.s.now()
	p.leftAt = now
	p.closing = closing{
		startedAt: now, pending: p.pending(), progressAt: now, mayMoveAt: now,
		received: p.room.Stats().PacketsReceived, heardAt: now, upFrom: now, watchedAt: now,
	}
	s.note("%s closes", p.name)
	s.async(func() func() {
		err := p.room.Close()
		endedAt := s.now()
		return func() {
			s.note("%s has closed on relay %d: %v", p.name, p.room.Status().Relay, err)
			p.closed, p.closedCleanly, p.leftAt = true, err == nil && !p.kicked, endedAt
			p.noteVisit()
			for _, k := range allKinds {
				p.observeChanges(k.Name())
			}
			p.observeAcks()
			p.checkClose(err)
			next()
		}
	})
}

func (s *sim) closeAll() {
	for _, p := range s.present() {
		p.leave()
	}
	for s.waiting > 0 {
		s.step(4 * frame)
		for _, p := range s.present() {
			p.leave()
		}
	}
}

// pending returns the entities of which the replica shows an own write that has not got through.
func (p *player) pending() map[key]entity.Stamp {
	pending := map[key]entity.Stamp{}
	for k := range p.unacked {
		if info, _ := p.sets[k.kind].Info(k.id); info.Pending {
			pending[k] = info.Stamp
		}
	}
	return pending
}

// anyGotThrough reports whether one of some entities is shown, and is pending no longer.
// One that another player's deletion has removed says nothing of the write to it.
func (p *player) anyGotThrough(pending map[key]entity.Stamp) bool {
	for k := range pending {
		if info, shown := p.sets[k.kind].Info(k.id); shown && !info.Pending {
			return true
		}
	}
	return false
}

func (p *player) watchClose() {
	c, now := &p.closing, p.s.now()
	pending := p.pending()
	if p.anyGotThrough(c.pending) && p.room.Stats().Rollbacks == 0 {
		c.progressAt = c.watchedAt
	}
	if !maps.Equal(pending, c.pending) {
		c.mayMoveAt = now
	}
	if p.isCutOff() || p.room.Status().State == clientsdk.Reconnecting {
		c.upFrom = now
	}
	if received := p.room.Stats().PacketsReceived; received != c.received {
		if now-c.heardAt > time.Second {
			c.upFrom = now
		}
		c.received, c.heardAt = received, now
		if now-c.upFrom < p.s.uploadTime() {
			c.mayMoveAt = now
		}
	}
	c.pending, c.watchedAt = pending, now
}

// uploadTime is how long a player's link is given to carry all that the player has to send.
func (s *sim) uploadTime() time.Duration {
	switch {
	case s.plan.Clients.Loss == 0:
		return time.Second
	case s.plan.LargeValues == 0:
		return 3 * time.Second
	}
	return time.Minute
}

func (p *player) checkClose(err error) {
	const promise = "Close ends when it says"
	s, c := p.s, &p.closing
	s.checkError("Close", err, clientsdk.ErrDisconnected, clientsdk.ErrUnavailable)
	s.check(promise, p.leftAt <= c.mayMoveAt+closeLimit+200*ms, "%s's ended %v after the last write can have got through", p.name, p.leftAt-c.mayMoveAt)
	if p.kicked {
		return
	}
	if err != nil {
		s.check(promise, p.leftAt >= c.progressAt+closeLimit, "%s's gave up %v after a write got through", p.name, p.leftAt-c.progressAt)
		return
	}
	s.check("a nil Close leaves nothing pending", len(p.pending()) == 0, "%s has %v", p.name, p.pending())
	for _, k := range s.ledger.order {
		// The relays' rules say which writes of these kinds have reached them.
		if w := s.ledger.entities[k].lastBy(p); w != nil && (k.kind == tiles.Name() || k.isClock()) && !w.deletes && !w.rolledBack {
			_, checked := s.ruled.Load(w.N)
			s.check("a relay has every write after a nil Close", checked || s.ledger.entities[k].deletion() != nil, "none has %v as %d from %s", k, w.N, p.name)
		}
	}
}
