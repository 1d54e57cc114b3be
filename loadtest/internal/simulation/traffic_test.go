package simulation

import (
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

// traffic is what a player has done and sent since the start of a window.
type traffic struct {
	since    time.Duration
	unleased int // ticks of its clock
	actions  int
	packets  int64 // by then

	// clockTime is how long it has written its clock for, and cutTicks in how many ticks it may have had no lease.
	clockTime                       time.Duration
	spawnedAt, updatedAt, stalledAt time.Duration
	updates                         int64
	cutTicks                        int
}

// observeTraffic checks each second's packets. Besides its own, a player acknowledges those of the others' actions.
func (p *player) observeTraffic() {
	t, now := &p.traffic, p.s.now()
	if now-t.since < time.Second {
		return
	}
	packets := p.room.Stats().PacketsSent
	if t.since != 0 {
		allowed := 60 + 20*p.s.plan.Players + 10*t.actions + 4*t.unleased
		p.s.check("packets are in proportion to play", packets-t.packets <= int64(allowed),
			"%s sent %d in %v, for %d actions", p.name, packets-t.packets, now-t.since, t.actions)
	}
	t.since, t.actions, t.unleased, t.packets = now, 0, 0, packets
}

// tickClocks lets all but the last tick of a frame pass, and has the idlers write in each.
func (s *sim) tickClocks() {
	for elapsed := tick; ; elapsed += tick {
		for _, p := range s.present() {
			if p.Idler && !p.Spectator && p.room.Status().State != clientsdk.Closed {
				p.tickClock()
			}
		}
		if elapsed == frame {
			return
		}
		time.Sleep(tick)
		synctest.Wait()
	}
}

func (p *player) tickClock() {
	s, t := p.s, &p.traffic
	if p.clock == (key{}) {
		p.spawn(draw(s.rand, clocks, sundials), false)
		p.clock, t.spawnedAt = s.ledger.writes[len(s.ledger.writes)-1].key, s.now()
		return
	}
	w := p.newWrite(p.clock)
	if _, shown := p.sets[p.clock.kind].Get(p.clock.id); !shown {
		return // it has been rolled back
	}
	p.wrote(w, "writes", p.sets[p.clock.kind].Write(p.clock.id, w.value))
	t.clockTime += tick
	if updates := p.room.Stats().Updates; updates != t.updates {
		t.updates, t.updatedAt = updates, s.now()
	} else if s.now()-t.updatedAt > 2*time.Second {
		t.stalledAt = s.now() // its own clock would have come back by now
	}
	// Without a lease every write goes at once. One comes with the first acknowledgement.
	if s.now()-max(t.spawnedAt, p.troubledAt, t.stalledAt) < 2*time.Second {
		t.cutTicks++
		t.unleased++
	}
}

// checkLazyWrites checks that lazy writes that nobody reads reach the relays about once a lazy interval.
func (s *sim) checkLazyWrites() {
	allowed := 0
	for _, p := range s.players {
		allowed += int(1.5*p.traffic.clockTime.Seconds()) + p.traffic.cutTicks
	}
	if allowed > 0 {
		s.check("lazy writes stay lazy", s.clockWrites.Load() <= int64(allowed), "%d reached a relay, and %d were due at most", s.clockWrites.Load(), allowed)
	}
}

// checkQuiet checks that a room at rest costs each relay only heartbeats.
func (s *sim) checkQuiet() {
	const window, bytesPerLink = 2 * time.Second, 4000
	sent := func(id entity.RelayID) int64 { return s.w.Net.Host(cluster.HostName(id)).Traffic().BytesSent }
	var before []int64
	for _, id := range s.w.IDs() {
		before = append(before, sent(id))
	}
	s.pass(window)
	for i, id := range s.w.IDs() {
		allowed := int64(bytesPerLink * (s.plan.Relays + len(s.present())))
		s.check("a room at rest is quiet", sent(id)-before[i] <= allowed, "relay %d sent %d bytes in %v", id, sent(id)-before[i], window)
	}
}
