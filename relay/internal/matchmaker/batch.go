package matchmaker

import (
	"cmp"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// maxNumber keeps a name within the length that JoinAny checks for.
const maxNumber = 9_999_999

// candidate is a room that may have a seat to give.
type candidate struct {
	name     string
	number   uint32
	settings wire.Settings
	taken    int // players and reservations
	isNew    bool
	started  timebase.Instant // zero if that is not known
}

// batch is a family's rooms, for as long as one round of requests is being assigned.
type batch struct {
	cfg      Config
	now      timebase.Instant
	prefix   string
	complete bool
	inUse    numbers
	next     uint32 // no lower number is free
	open     []*candidate
}

func (m *Matchmaker) newBatch(now timebase.Instant, prefix string, surveys []*wire.Surveyed, complete bool) *batch {
	b := &batch{cfg: m.cfg, now: now, prefix: prefix, complete: complete, next: 1}
	byName := map[string]*candidate{}
	for name, copies := range b.gather(surveys) {
		n, _ := Number(prefix, name)
		byName[name] = &candidate{name: name, number: n, settings: copies[0].Settings, taken: playersIn(copies)}
	}
	for name, reserved := range m.rooms {
		n, ok := Number(prefix, name)
		if !ok {
			continue
		}
		b.inUse.add(n)
		// A room that no survey has as open is either about to be made, or has been closed since.
		if byName[name] == nil && reserved.isNew {
			byName[name] = &candidate{name: name, number: n, settings: reserved.settings}
		}
		if c := byName[name]; c != nil {
			c.taken += len(reserved.players)
			c.isNew = reserved.isNew
		}
	}
	for _, c := range byName {
		c.started = m.starts[c.name]
		b.offer(c)
	}
	return b
}

// gather notes the numbers in use, and returns each open room's copies by its name.
func (b *batch) gather(surveys []*wire.Surveyed) map[string][]*wire.OpenRoom {
	copies := map[string][]*wire.OpenRoom{}
	for _, survey := range surveys {
		b.inUse.addAll(survey.InUse)
		for i := range survey.Open {
			room := &survey.Open[i]
			if _, ok := Number(b.prefix, room.Name); ok {
				copies[room.Name] = append(copies[room.Name], room)
			}
		}
	}
	return copies
}

// playersIn counts a room's players. Each relay may have heard of some that the others have not.
func playersIn(copies []*wire.OpenRoom) int {
	var named []entity.PlayerID
	most := 0
	for _, room := range copies {
		named = append(named, room.Seated...)
		most = max(most, int(room.Players))
	}
	slices.Sort(named)
	return max(most, len(slices.Compact(named)))
}

// offer keeps a room for the batch's requests, if it has a seat for a stranger.
func (b *batch) offer(c *candidate) {
	if takesStrangers(&c.settings) && c.taken < seatsOf(&c.settings, b.cfg.PlayersPerRoom) {
		b.open = append(b.open, c)
	}
}

// take finds a request its seat, and counts it as taken.
func (b *batch) take(request *wire.SeatRequest) *candidate {
	var best *candidate
	for _, c := range b.open {
		if suits(c, request) && (best == nil || isBetter(c, best, request)) {
			best = c
		}
	}
	if best == nil {
		best = b.start(request)
	}
	b.open = slices.DeleteFunc(b.open, func(c *candidate) bool { return c == best })
	best.taken++
	b.offer(best)
	return best
}

func suits(c *candidate, request *wire.SeatRequest) bool {
	refusals := len(request.Avoid)
	if refusals == maxRefusals && c.started == 0 || refusals > maxRefusals && !c.isNew {
		return false
	}
	return c.settings.Meta.Includes(request.Settings.Meta) && !slices.Contains(request.Avoid, c.name)
}

func isBetter(a, b *candidate, request *wire.SeatRequest) bool {
	if len(request.Avoid) == maxRefusals && a.started != b.started {
		return a.started > b.started
	}
	return cmp.Or(cmp.Compare(b.taken, a.taken), cmp.Compare(a.number, b.number)) < 0
}

// start names a new match.
func (b *batch) start(request *wire.SeatRequest) *candidate {
	n := b.freeNumber(request.Avoid)
	b.inUse.add(n)
	c := &candidate{name: Name(b.prefix, n), number: n, settings: request.Settings, isNew: true, started: b.now}
	c.settings.Match = wire.MatchID(max(1, b.cfg.Random()))
	return c
}

// freeNumber returns the lowest that no relay has. If some relay has not said which it has, it may be running a match
// under any of those, and the two would merge when it returned. The number is then a high one, by chance.
func (b *batch) freeNumber(avoid []string) uint32 {
	for b.inUse.has(b.next) {
		b.next++
	}
	n := b.next
	for b.inUse.has(n) || slices.Contains(avoid, Name(b.prefix, n)) {
		n++
	}
	if b.complete && n < wire.MaxSurveyedNumber {
		return n
	}
	return wire.MaxSurveyedNumber + uint32(b.cfg.Random()%(maxNumber-wire.MaxSurveyedNumber))
}
