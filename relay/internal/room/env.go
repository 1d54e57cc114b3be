package room

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
)

const (
	// sweepInterval is how often slow things are looked after: leases, tombstones, absent players.
	sweepInterval = time.Second
	// recheckInterval is how often open requests are looked at when nothing arrives.
	recheckInterval = 20 * time.Millisecond
)

// env is what every part may use: the settings, the group, the clocks and the agenda.
type env struct {
	cfg    Config
	view   *group.View
	clock  timebase.Lamport
	agenda agenda
}

func newEnv(now timebase.Instant, cfg Config, view *group.View) *env {
	return &env{cfg: cfg, view: view, agenda: agenda{sweepAt: now.Add(sweepInterval), recheckAt: timebase.Never}}
}

func (e *env) setView(view *group.View) { e.view = view }

func (e *env) roomTime(now timebase.Instant) timebase.RoomTime { return e.cfg.RoomTime(now) }

func (e *env) offset(now timebase.Instant) timebase.Offset {
	return timebase.OffsetOf(now, e.roomTime(now))
}

// tick returns a clock above every one that the room has given or seen.
func (e *env) tick(now timebase.Instant) timebase.Logical { return e.clock.Tick(e.roomTime(now)) }

// stamp is tick for a new version of an entity.
func (e *env) stamp(now timebase.Instant) entity.Stamp {
	return entity.Stamp{Clock: e.tick(now).Wire(), Relay: e.view.Self}
}

func (e *env) count(event count.Event) { e.cfg.Count.Add(event, 1) }

func (e *env) majority() int { return len(e.view.Members)/2 + 1 }

// agenda is how a part asks the room to do something in its next Tick, since it cannot call the room.
type agenda struct {
	sweepAt timebase.Instant
	// changed says that something has happened which an open request may be waiting for.
	changed   bool
	recheckAt timebase.Instant
}

// sweepBy brings the next sweep forward.
func (a *agenda) sweepBy(t timebase.Instant) { a.sweepAt = min(a.sweepAt, t) }

// takeSweep reports whether a sweep is due, and schedules the next.
func (a *agenda) takeSweep(now timebase.Instant) bool {
	if now < a.sweepAt {
		return false
	}
	a.sweepAt = now.Add(sweepInterval)
	return true
}

// recheck has the open requests looked at.
func (a *agenda) recheck() { a.changed = true }

// takeRecheck reports whether the open requests are to be looked at, and whether that is because their interval is up.
func (a *agenda) takeRecheck(now timebase.Instant) (due, periodic bool) {
	periodic = now >= a.recheckAt
	due = a.changed || periodic
	a.changed = false
	return due, periodic
}

// rechecked follows takeRecheck. open says that some requests remain.
func (a *agenda) rechecked(now timebase.Instant, open bool) {
	switch {
	case !open:
		a.recheckAt = timebase.Never
	case now >= a.recheckAt || a.recheckAt == timebase.Never:
		a.recheckAt = now.Add(recheckInterval)
	}
}

func (a *agenda) due() timebase.Instant { return min(a.sweepAt, a.recheckAt) }
