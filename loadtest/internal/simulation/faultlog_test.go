package simulation

import (
	"math"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// spreadTime is how long linked relays are given to have all that any of them has.
const spreadTime = 5 * time.Second

// faultLog records what has happened to the relays and the room. Its predicates are the manual's exemptions.
type faultLog struct {
	plan       *plan
	outages    []*outage
	vacantAt   []time.Duration // when no player was connected, at the start and the end of each such time
	vacant     bool
	largeBytes int // of all the large values so far
}

// outage is a time in which the relays cannot be counted on to have each other's state.
type outage struct {
	start, end time.Duration // end is the spread after they were last apart
	losses     []loss
	marooned   []entity.RelayID // cut off from NATS and from the rest
	cuts       bool
	crashes    bool
}

// loss is a relay's losing its memory.
type loss struct {
	relay entity.RelayID
	at    time.Duration
}

// spread is spreadTime, and the time that a lossy link between relays needs to carry the large values.
// The manual's exemptions last until "another relay has it", and no call shows when that is.
func (l *faultLog) spread() time.Duration {
	link := l.plan.Peers
	if link.Loss == 0 {
		return spreadTime
	}
	// Under loss QUIC sends about 1/√loss packets a round trip. Half of that is counted on.
	const packet, ackDelay = 1200, 25 * ms
	roundTrips := 2 * float64(l.largeBytes) / packet * math.Sqrt(link.Loss)
	roundTrip := 2*(link.Delay+link.Jitter) + ackDelay
	return spreadTime + min(time.Duration(roundTrips*float64(roundTrip)), time.Minute)
}

func (l *faultLog) disturb(now time.Duration, cuts bool) *outage {
	if len(l.outages) == 0 || l.outages[len(l.outages)-1].end < now {
		l.outages = append(l.outages, &outage{start: now})
	}
	o := l.outages[len(l.outages)-1]
	o.end, o.cuts = now+l.spread(), o.cuts || cuts
	return o
}

func (l *faultLog) lose(now time.Duration, id entity.RelayID, crash bool) {
	o := l.disturb(now, false)
	o.losses, o.crashes = append(o.losses, loss{id, now}), o.crashes || crash
}

func (l *faultLog) cutFromNATS(now time.Duration, id entity.RelayID) {
	o := l.disturb(now, true)
	o.marooned = append(o.marooned, id)
}

func (l *faultLog) tick(now time.Duration, linked, occupied bool) {
	if !linked {
		l.disturb(now, false)
	}
	switch {
	case occupied:
	case l.vacant:
		l.vacantAt[len(l.vacantAt)-1] = now
	default:
		l.vacantAt = append(l.vacantAt, now, now)
	}
	l.vacant = !occupied
}

func (l *faultLog) since(t time.Duration) []*outage {
	return slices.DeleteFunc(slices.Clone(l.outages), func(o *outage) bool { return o.end < t })
}

// mayHaveEmptied: a room "is freed when empty", with all that is not durable.
func (l *faultLog) mayHaveEmptied(since time.Duration) bool {
	return len(l.vacantAt) > 0 && l.vacantAt[len(l.vacantAt)-1] >= since
}

// groupLost: "when a room's whole group restarts", or "all of a room's relays are cut off from NATS and from the rest".
// Relays that restart in turn count too, unless they had time to catch up in between.
func (l *faultLog) groupLost(since time.Duration) bool {
	return slices.ContainsFunc(l.since(since), l.losesGroup)
}

func (l *faultLog) losesGroup(o *outage) bool {
	if !l.plan.Fleet {
		return len(o.lost()) == l.plan.Relays
	}
	if !o.cuts && !o.crashes && len(o.lost()) < l.plan.Relays {
		return false // each has handed over
	}
	gone := append(o.lost(), o.marooned...)
	slices.Sort(gone)
	return len(slices.Compact(gone)) >= 3
}

// intactUntil returns the first time after another at which the room may have emptied, or its group been lost.
func (l *faultLog) intactUntil(since time.Duration) time.Duration {
	until := time.Duration(math.MaxInt64)
	if i := slices.IndexFunc(l.vacantAt, func(at time.Duration) bool { return at > since }); i >= 0 {
		until = l.vacantAt[i]
	}
	for _, o := range l.since(since) {
		if l.losesGroup(o) {
			until = min(until, o.start)
		}
	}
	return until
}

func (o *outage) lost() (ids []entity.RelayID) {
	for _, loss := range o.losses {
		if !slices.Contains(ids, loss.relay) {
			ids = append(ids, loss.relay)
		}
	}
	return ids
}

// grantsLost: a fixed group's deciding relay that has restarted does without one that stays out of reach,
// and "what only that relay knew to be won can then be won again". So can what a majority has lost together.
func (l *faultLog) grantsLost(since time.Duration) bool {
	return l.groupLost(since) || !l.plan.Fleet && slices.ContainsFunc(l.since(since), func(o *outage) bool {
		return slices.Contains(o.lost(), 1) && (o.cuts || len(o.lost()) > 1)
	})
}

// relayDied: "a write is lost if its writer and its relay both die before another relay has it".
// The write was made at one time, its writer left at another, and it used the given relays in between.
func (l *faultLog) relayDied(made, left time.Duration, relays []entity.RelayID) bool {
	return slices.ContainsFunc(l.since(made), func(o *outage) bool {
		return o.start <= left+spreadTime && slices.ContainsFunc(o.losses, func(loss loss) bool {
			return loss.at >= made && slices.Contains(relays, loss.relay)
		})
	})
}

// relaysApart: "each side of a long partition has a host of its own", and gives up the other side's players.
func (l *faultLog) relaysApart(since time.Duration) bool {
	return slices.ContainsFunc(l.since(since), func(o *outage) bool { return o.end-o.start >= l.plan.Grace })
}

// catchingUp reports whether a relay has been without its memory since a time.
func (l *faultLog) catchingUp(since time.Duration) bool {
	return slices.ContainsFunc(l.since(since), func(o *outage) bool { return len(o.losses) > 0 })
}
