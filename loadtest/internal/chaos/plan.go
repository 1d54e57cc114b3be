package chaos

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
)

type faultKind string

const (
	kill       faultKind = "kill"
	terminate  faultKind = "sigterm"
	partition  faultKind = "partition"
	cutLink    faultKind = "cut_link"
	isolate    faultKind = "isolate"
	natsOutage faultKind = "nats_outage"
	rolling    faultKind = "rolling_restart"
	groupKill  faultKind = "group_kill"
)

// The faults that every run has. Those of sweeping can end any relay's process, and so are kept out of the middle.
var (
	sweeping = []faultKind{rolling, groupKill}
	sparing  = []faultKind{kill, terminate, partition, isolate, natsOutage}
)

const (
	// noticeTime is long enough for a fleet to take a silent relay for dead.
	noticeTime = 3500 * time.Millisecond
	// longestHold is past the relay's grace, so that some faults make players leave.
	longestHold = 20 * time.Second
)

// fault is one step of a plan. It starts at its time, or when the one before it is over.
type fault struct {
	kind     faultKind
	at, hold time.Duration
	relays   []entity.RelayID // the possible victims, one side of a partition, the ends of a link, or the order of restarts
	room     int              // of a group kill
}

type planner struct {
	cfg    Config
	rand   *rand.Rand
	at     time.Duration
	faults []fault
}

// plan depends on nothing but cfg. From 30% to 85% of the run one relay's process is spared, for its memory to be judged.
func plan(cfg Config) []fault {
	p := planner{cfg: cfg, rand: rand.New(rand.NewPCG(cfg.Seed, 0)), at: time.Second}
	common := append([]faultKind{kill, kill, kill, cutLink}, sparing...)
	all := slices.Concat(common, sweeping)
	p.stretch(cfg.Duration*30/100, sweeping, all, 0)
	p.stretch(cfg.Duration*85/100, sparing, common, entity.RelayID(1+p.rand.IntN(cfg.Relays)))
	var again []faultKind
	if cfg.Duration-p.at > time.Minute {
		again = sweeping
	}
	p.stretch(cfg.Duration, again, all, 0)
	return p.faults
}

// stretch adds each required fault, and then optional ones while they fit.
func (p *planner) stretch(until time.Duration, required, optional []faultKind, spared entity.RelayID) {
	for _, i := range p.rand.Perm(len(required)) {
		f := p.draw(required[i], spared)
		if f.kind == kill {
			f.hold = max(f.hold, noticeTime) // so that every run has a change of epoch to time
		}
		p.add(f)
	}
	for {
		f := p.draw(optional[p.rand.IntN(len(optional))], spared)
		if p.at+f.length() > until {
			p.at = max(p.at, until)
			return
		}
		p.add(f)
	}
}

func (p *planner) add(f fault) {
	f.at = p.at
	p.faults = append(p.faults, f)
	p.at += f.length() + p.upTo(min(4*time.Second, p.cfg.Duration/60))
}

// length is a guess at how long a fault takes, with the fleet's recovery.
func (f fault) length() time.Duration {
	if f.kind == rolling {
		return time.Duration(len(f.relays)) * time.Second
	}
	return f.hold + time.Second
}

func (p *planner) upTo(d time.Duration) time.Duration {
	return time.Duration(p.rand.Float64() * float64(d)).Round(time.Millisecond)
}

func (p *planner) draw(kind faultKind, spared entity.RelayID) fault {
	f := fault{kind: kind, hold: noticeTime + p.upTo(min(4*time.Second, p.cfg.Duration/60))}
	if p.rand.IntN(6) == 0 {
		f.hold = max(f.hold, min(longestHold, p.cfg.Duration/10))
	}
	for _, i := range p.rand.Perm(p.cfg.Relays) {
		f.relays = append(f.relays, entity.RelayID(i+1))
	}
	switch kind {
	case kill, terminate:
		f.relays = slices.DeleteFunc(f.relays, func(id entity.RelayID) bool { return id == spared })
	case partition:
		f.relays = f.relays[:1+p.rand.IntN(p.cfg.Relays/2)]
	case cutLink:
		f.relays = f.relays[:2]
	case natsOutage:
		f.relays = nil
	case rolling:
		f.hold = 0
	case groupKill:
		f.relays, f.room = nil, p.rand.IntN(p.cfg.rooms())
	}
	if restarts := kind == kill || kind == terminate || kind == groupKill; restarts && p.rand.IntN(2) == 0 {
		f.hold = p.upTo(500 * time.Millisecond)
	}
	return f
}
