package simulation

import (
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

// traffic is what a player has done and sent since the start of a window.
type traffic struct {
	since   time.Duration
	actions int
	packets int64 // by then

	// clockTime is how long it has written its clock for, and cutTicks in how many ticks it may have had no lease.
	clockTime time.Duration
	cutTicks  int
}

// observeTraffic checks each second's packets. Besides its own, a player acknowledges those of the others' actions.
func (p *player) observeTraffic() {
	t, now := &p.traffic, p.s.now()
	if now-t.since < time.Second {
		return
	}
	packets := p.room.Stats().PacketsSent
	if t.since != 0 {
		allowed := 60 + 20*p.s.plan.Players + 10*t.actions
		p.s.check("packets are in proportion to play", packets-t.packets <= int64(allowed),
			"%s sent %d in %v, for %d actions", p.name, packets-t.packets, now-t.since, t.actions)
	}
	t.since, t.actions, t.packets = now, 0, packets
}

// tickClocks lets all but the last tick of a frame pass, and has the idlers write in each.
func (s *sim) tickClocks() {
	for elapsed := tick; ; elapsed += tick {
		for _, p := range s.present() {
			if p.Idler && !p.Spectator {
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
	if p.clock == (entity.ID{}) {
		p.spawn(clocks, false)
		p.clock = p.s.ledger.writes[len(p.s.ledger.writes)-1].key.id
		p.traffic.cutTicks += int(2 * time.Second / tick) // until the spawn is acknowledged
		return
	}
	w := p.newWrite(key{clocks.Name(), p.clock})
	p.wrote(w, "writes", p.sets[clocks.Name()].Write(p.clock, w.value))
	p.traffic.clockTime += tick
	if p.troubledAt != 0 && p.s.now()-p.troubledAt < time.Second {
		p.traffic.cutTicks++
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
