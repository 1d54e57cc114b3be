package simulation

import (
	"math"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/internal/world"
	"github.com/driftless-go/driftless/shared/netsim"
)

var quietLink = netsim.Conditions{Delay: 2 * ms}

// activeFault is a fault that has yet to end. Faults overlap, so the cuts are made afresh from all that are left.
type activeFault struct {
	name    string
	until   time.Duration
	cuts    [][2]string       // from one host to another
	down    entity.RelayID    // to be started at the end
	slowed  [2]entity.RelayID // whose link is to be put back at the end
	between bool              // it is among the relays, or between them and NATS
}

type fault struct {
	name  string
	start func(s *sim, f *activeFault)
}

var faults = []fault{
	{"crash", (*sim).crash},
	{"stop", (*sim).stop},
	{"crash all", (*sim).crashAll},
	{"cut", func(s *sim, f *activeFault) { s.cutRelays(f, s.anyRelay(), s.anyRelay()) }},
	{"cut off", (*sim).cutOff},
	{"cut off", (*sim).cutOff},
	{"cut one way", (*sim).cutOneWay},
	{"slow link", (*sim).slowLink},
	{"NATS away", (*sim).cutNATS},
	{"player away", (*sim).cutPlayer},
	{"player away", (*sim).cutPlayer},
	{"player half away", (*sim).cutPlayerOneWay},
	{"all away", (*sim).cutAllPlayers},
	{"switch", (*sim).switchRelay},
	{"switch", (*sim).switchRelay},
	{"leave", (*sim).onePlayerLeaves},
	{"all leave", (*sim).allLeave},
	{"stranded", (*sim).strand},
	{"stranded", (*sim).strand},
	{"side empties", (*sim).emptyOneSide},
	{"owner long away", (*sim).cutOwnerForLong},
	{"rejoin", (*sim).rejoin},
	{"new game", (*sim).returnToNewGame},
	{"kick", (*sim).kick},
	{"long pause", (*sim).longPause},
}

func (s *sim) startFault() {
	// Faults come in bursts, with calm between.
	s.nextFault = s.now() + draw(s.rand, between(s.rand, 0, 400*ms), between(s.rand, 0, 4*time.Second), between(s.rand, 0, 12*time.Second))
	if sequel := s.sequel; sequel != nil {
		s.sequel = nil
		s.note("FAULT, second part")
		sequel()
		return
	}
	chosen := draw(s.rand, faults...)
	if !slices.Contains(s.plan.Faults, chosen.name) {
		s.nextFault = s.now() + frame
		return
	}
	length := draw(s.rand,
		between(s.rand, 100*ms, 2*time.Second), between(s.rand, 2*time.Second, s.plan.Grace), between(s.rand, s.plan.Grace, 2*s.plan.Grace))
	f := activeFault{name: chosen.name, until: s.now() + length}
	chosen.start(s, &f)
	s.note("FAULT %s until %.3f: %v down %d", f.name, f.until.Seconds(), f.cuts, f.down)
	s.active = append(s.active, f)
	for _, cut := range f.cuts {
		s.w.Net.CutOneWay(cut[0], cut[1])
	}
	if f.between {
		s.log.disturb(s.now(), len(f.cuts) > 0)
	}
}

// endFaults ends those that are due by a time.
func (s *sim) endFaults(by time.Duration) {
	var ended []activeFault
	s.active = slices.DeleteFunc(s.active, func(f activeFault) bool {
		if f.until <= by {
			ended = append(ended, f)
		}
		return f.until <= by
	})
	for _, f := range ended {
		if len(f.cuts) > 0 || f.down != 0 {
			s.note("END %s: %v down %d", f.name, f.cuts, f.down)
		}
		for _, cut := range f.cuts {
			s.mend(cut)
		}
		if a, b := f.slowed[0], f.slowed[1]; a != 0 {
			s.w.Net.SetLink(cluster.HostName(a), cluster.HostName(b), s.plan.Peers)
		}
		if f.down != 0 {
			s.w.Start(f.down)
		}
	}
}

// mend undoes a cut, and leaves each direction as the faults that go on have it.
func (s *sim) mend(cut [2]string) {
	s.w.Net.Mend(cut[0], cut[1])
	for _, f := range s.active {
		for _, other := range f.cuts {
			if other == cut || other == [2]string{cut[1], cut[0]} {
				s.w.Net.CutOneWay(other[0], other[1])
			}
		}
	}
}

func (s *sim) heal() {
	s.note("HEAL")
	s.endFaults(math.MaxInt64)
	for _, id := range s.w.IDs() {
		s.w.Start(id)
	}
	s.pass(3 * time.Second)
	s.setLinks(plan{Clients: quietLink, Peers: quietLink})
}

// relaysLinked reports whether every relay is up and reaches all the others, with no fault among them.
func (s *sim) relaysLinked() bool {
	if slices.ContainsFunc(s.active, func(f activeFault) bool { return f.between }) {
		return false
	}
	return !slices.ContainsFunc(s.w.IDs(), func(id entity.RelayID) bool {
		r := s.w.Relay(id)
		return r == nil || r.Stats().PeersUp < s.plan.Relays-1
	})
}

// anyRelay favours one that has a player.
func (s *sim) anyRelay() entity.RelayID {
	if p := s.anyPlayer(); p != nil && s.rand.IntN(2) == 0 {
		return p.room.Status().Relay
	}
	return draw(s.rand, s.w.IDs()...)
}

func (s *sim) anyPlayer() *player {
	if len(s.present()) == 0 {
		return nil
	}
	return draw(s.rand, s.present()...)
}

func (f *activeFault) cut(a, b string) { f.cuts = append(f.cuts, [2]string{a, b}, [2]string{b, a}) }

func (s *sim) crash(f *activeFault) {
	f.down, f.between = s.anyRelay(), true
	s.w.Crash(f.down)
	s.log.lose(s.now(), f.down, true)
}

func (s *sim) stop(f *activeFault) {
	f.down, f.between = s.anyRelay(), true
	s.w.Stop(f.down)
	s.log.lose(s.now(), f.down, false)
}

func (s *sim) crashAll(*activeFault) {
	if s.rand.IntN(3) > 0 {
		return
	}
	for _, id := range s.w.IDs() {
		s.w.Crash(id)
		s.log.lose(s.now(), id, true)
		s.active = append(s.active, activeFault{name: "crash", until: s.now() + between(s.rand, 0, 5*time.Second), down: id, between: true})
	}
}

func (s *sim) cutRelays(f *activeFault, a, b entity.RelayID) {
	if a != b {
		f.cut(cluster.HostName(a), cluster.HostName(b))
		f.between = true
	}
}

func (s *sim) cutOff(f *activeFault) { s.cutOffRelay(f, s.anyRelay()) }

func (s *sim) cutOffRelay(f *activeFault, id entity.RelayID) {
	for _, other := range s.w.IDs() {
		s.cutRelays(f, id, other)
	}
	if s.plan.Fleet && s.rand.IntN(3) > 0 {
		f.cut(cluster.HostName(id), world.NATSHost)
		s.log.cutFromNATS(s.now(), id)
	}
}

func (s *sim) cutOneWay(f *activeFault) {
	s.cutRelays(f, s.anyRelay(), s.anyRelay())
	f.cuts = f.cuts[:len(f.cuts)/2]
}

// slowLink delays the link from a player's relay to the deciding one, so that questions are repeated before they are answered.
func (s *sim) slowLink(f *activeFault) {
	p := s.anyPlayer()
	if p == nil {
		return
	}
	status, link := p.room.Status(), s.plan.Peers
	if deciding := slices.Min(status.Group); deciding != status.Relay {
		link.Delay = between(s.rand, 250*ms, 600*ms)
		s.w.Net.SetLink(cluster.HostName(deciding), cluster.HostName(status.Relay), link)
		f.slowed, f.between = [2]entity.RelayID{deciding, status.Relay}, true
	}
}

func (s *sim) cutNATS(f *activeFault) {
	if !s.plan.Fleet {
		return
	}
	f.between = true
	for _, id := range s.w.IDs() {
		f.cut(cluster.HostName(id), world.NATSHost)
	}
}

func (s *sim) isolate(f *activeFault, p *player) {
	for _, id := range s.w.IDs() {
		f.cut(p.name, cluster.HostName(id))
	}
}

func (s *sim) cutPlayer(f *activeFault) {
	if p := s.anyPlayer(); p != nil {
		s.isolate(f, p)
	}
}

// cutPlayerOneWay has the relay hear a player who hears nothing, or the reverse, so that calls take effect unanswered.
func (s *sim) cutPlayerOneWay(f *activeFault) {
	if p := s.anyPlayer(); p != nil {
		s.isolate(f, p)
		deaf := s.rand.IntN(3) > 0
		f.cuts = slices.DeleteFunc(f.cuts, func(cut [2]string) bool { return (cut[0] == p.name) == deaf })
	}
}

func (s *sim) cutAllPlayers(f *activeFault) {
	for _, p := range s.present() {
		s.isolate(f, p)
	}
}

func (s *sim) switchRelay(*activeFault) {
	if p := s.anyPlayer(); p != nil {
		p.switchTo(draw(s.rand, p.room.Status().Group...))
	}
}

func (p *player) switchTo(relay entity.RelayID) {
	p.s.note("%s switches to relay %d: %v", p.name, relay, p.room.SwitchRelay(relay))
}

func (s *sim) onePlayerLeaves(*activeFault) {
	if p := s.anyPlayer(); p != nil {
		p.leave()
	}
}

// allLeave has everyone leave, or everyone on one relay.
func (s *sim) allLeave(*activeFault) {
	only := draw(s.rand, 0, s.anyRelay(), s.anyRelay())
	for _, p := range s.present() {
		if only == 0 || p.room.Status().Relay == only {
			p.leave()
		}
	}
}

// strand cuts a relay off, and a little later has something happen to it or its players.
// Each of those faults comes by itself too, but seldom at the same relay and time.
func (s *sim) strand(f *activeFault) {
	id := s.anyRelay()
	s.cutOffRelay(f, id)
	s.sequel = func() {
		switch s.rand.IntN(4) {
		case 0:
			s.w.Crash(id)
			s.log.lose(s.now(), id, true)
			s.active = append(s.active, activeFault{name: "crash", until: s.now() + between(s.rand, 0, 3*time.Second), down: id, between: true})
		case 1:
			for _, p := range s.present() {
				if p.room.Status().Relay != id {
					p.leave()
				}
			}
		default:
			for _, p := range s.present() {
				p.switchTo(draw(s.rand, id, draw(s.rand, p.room.Status().Group...)))
			}
		}
	}
	s.nextFault = s.now() + between(s.rand, 200*ms, 5*time.Second)
}

// emptyOneSide cuts a player's relay off for longer than the grace. The other players take what they can and leave,
// and nobody joins, so their side frees the room before it has told of that.
func (s *sim) emptyOneSide(f *activeFault) {
	p := s.anyPlayer()
	if p == nil || s.plan.Relays < 3 || s.noJoinsUntil != 0 {
		return
	}
	id := p.room.Status().Relay
	others := func() []*player {
		return slices.DeleteFunc(s.present(), func(p *player) bool { return p.room.Status().Relay == id })
	}
	if len(others()) == 0 || id == slices.Min(p.room.Status().Group) {
		return // the other side could decide no take
	}
	s.cutOffRelay(f, id)
	f.until = s.now() + s.plan.Grace + between(s.rand, 6*time.Second, 12*time.Second)
	s.noJoinsUntil, s.plan.Length = f.until, max(s.plan.Length, f.until)
	for _, other := range others() {
		if k, count := other.pick(cars, unowned); count > 0 && k.spawned() && !other.Spectator {
			other.takeEntity(k)
		}
	}
	s.sequel = func() {
		for _, other := range others() {
			other.leave()
		}
	}
	s.nextFault = s.now() + between(s.rand, time.Second, 4*time.Second)
}

// cutOwnerForLong cuts off a player who has been handed a tool or has claimed one, until
// the relays have dropped what it can bring back itself. Nobody plays meanwhile.
func (s *sim) cutOwnerForLong(f *activeFault) {
	for _, k := range s.ledger.order {
		r := s.ledger.entities[k]
		owner := r.holder
		if k.kind != tools.Name() || owner == nil || owner == r.writes[0].by || !owner.inRoom() || r.deletion() != nil {
			continue
		}
		s.isolate(f, owner)
		if s.idleUntil == 0 {
			f.until = s.now() + s.pause(s.plan.Grace+between(s.rand, 65*time.Second, 80*time.Second))
		}
		return
	}
}

func (s *sim) kick(*activeFault) {
	p, r := s.anyPlayer(), s.w.Relay(s.anyRelay())
	if p != nil && r != nil && s.rand.IntN(3) == 0 {
		err := r.Kick(roomName, p.id, "out")
		p.kicked = p.kicked || err == nil
		s.note("%s is kicked: %v", p.name, err)
	}
}

// longPause has the faults of the moment outlast the minute for which relays remember most things, while nobody plays.
func (s *sim) longPause(*activeFault) {
	if s.idleUntil != 0 || len(s.active) == 0 {
		return
	}
	pause := s.pause(between(s.rand, 65*time.Second, 100*time.Second))
	for i := range s.active {
		if s.rand.IntN(4) > 0 {
			s.active[i].until += pause
		}
	}
}

// pause stops play for a time, which it adds to the run and returns.
func (s *sim) pause(d time.Duration) time.Duration {
	s.idleUntil, s.plan.Length = s.now()+d, s.plan.Length+d
	return d
}
