package room

import (
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const (
	// logSize is how many packets back a receipt can be checked: 25 s at 20 packets a second.
	logSize = 512
	// missInterval is how often a client is told of missed deadlines, at most.
	missInterval = 250 * time.Millisecond
)

// reader is what the room knows of a client as a reader: how fresh it wants things, and when it got them.
type reader struct {
	loose map[string]time.Duration // its own Δ for each kind, and for the room under ""

	since         shared.Time // the clock when it joined
	sentCover     shared.Time
	promptedCover shared.Time // the last clock for which it was sent an empty report
	nudgedAt      shared.Time // when it was last asked to acknowledge at once
	arrivals      timeLog     // from a clock to the room time by which the client had everything up to it
	retired       bool        // it has said that it reads no more

	missed   wire.Missed
	missedAt shared.Time
}

// timeLog maps rising keys to times. It forgets the oldest, which can only make an answer later.
type timeLog struct {
	marks ring.Ring[mark]
	last  uint64 // the highest key, which is here because the marks are seldom in the cache
}

type mark struct {
	key uint64
	at  shared.Time
}

func (l *timeLog) add(key uint64, at shared.Time, limit int) {
	if n := l.marks.Len(); n > 0 && l.last >= key {
		return
	} else if n >= limit {
		l.marks.Pop()
	}
	l.last = key
	l.marks.Push(mark{key, at})
}

// find returns the time of the first key that is at least the given one.
func (l *timeLog) find(key uint64) (at shared.Time, ok bool) {
	i := l.marks.Search(func(m *mark) bool { return m.key >= key })
	if i == l.marks.Len() {
		return 0, false
	}
	return l.marks.At(i).at, true
}

// looseFor returns the reader's own Δ for an entity, or zero. Word of players is never held back.
func (s *Session) looseFor(e *entry) (delta time.Duration) {
	if loose := s.reader.loose; len(loose) > 0 && e.kind.name != wire.SystemKind {
		var ok bool
		if delta, ok = loose[e.kind.name]; !ok {
			delta = loose[""]
		}
	}
	if a := s.area; a != nil && a.FarDelta != 0 && e.moves() && !a.within(e.place.At, a.Near) {
		delta = max(delta, min(a.FarDelta.Sub(0), maxDelay))
	}
	return delta
}

func (rd *reader) miss(late shared.Time) {
	rd.missed.Count++
	rd.missed.Worst = max(rd.missed.Worst, late)
}

// tellMisses adds word of missed deadlines to a packet that goes anyway.
func (rd *reader) tellMisses(now shared.Time, l *link.Link[sentNote]) {
	if rd.missed.Count > 0 && now.Sub(rd.missedAt) >= missInterval && l.Budget() > 0 {
		l.Queue(wire.Encode(&rd.missed))
		rd.missed, rd.missedAt = wire.Missed{}, now
	}
}

// landed logs when the packets that up acknowledges were applied. One that was lost
// counts as applied with the next that was not.
func (r *Room) landed(now shared.Time, s *Session, up *wire.Up, flights []link.Flight[sentNote]) {
	arrivals := up.Arrivals
	for _, f := range flights {
		s.ackedAt, s.out.mark.settled = now, max(s.out.mark.settled, f.Note.journal)
		for len(arrivals) > 0 && arrivals[0].Seq < f.Seq {
			arrivals = arrivals[1:]
		}
		hold := up.Hold
		if len(arrivals) > 0 {
			hold = arrivals[0].Hold
		}
		at := min(s.epoch+up.Time, r.cfg.RoomTime(now)) - hold
		if f.Note.cover != 0 {
			s.reader.arrivals.add(uint64(f.Note.cover), at, logSize)
		}
		switch {
		case at > f.Note.deadline:
			r.count(count.DeadlinesMissed)
			s.reader.miss(at - f.Note.deadline)
		case f.Note.deadline != shared.Never:
			r.count(count.DeadlinesMet)
		}
	}
}
