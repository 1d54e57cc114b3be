package wire

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

const (
	// MaxBaselines is how many values a relay remembers per connection for the client to patch.
	MaxBaselines = 127
	// MaxBaselineSize is how large each may be.
	MaxBaselineSize = 1024
	// MaxArrivals is the most arrivals in one packet.
	MaxArrivals = 64
	// MaxClockError is how wrong an honest client's room time is taken to be at most.
	// Its first estimate rests on one round trip, which loss can stretch to seconds.
	MaxClockError = time.Second
)

// Up is a packet from a client to a relay, which applies it atomically.
// Its times count from the Welcome's, as the header's does.
type Up struct {
	Header
	Writes []Write
	// Invalidations names entities to which the writer has begun to defer a write.
	Invalidations []Key
	// Arrivals says when packets before Ack were applied, oldest first. Receipts rest on them.
	Arrivals []Arrival
}

// Arrival says that a packet was applied, and how long before the carrying packet was sent.
type Arrival struct {
	Seq  uint64
	Hold shared.Time
}

// Write is a client's new state of an entity.
type Write struct {
	First uint64 // the packet that first carried this state
	// Baseline, if not zero, is the number under which the relay remembers the write,
	// so that the next one can be a patch to it.
	Baseline uint8
	// Patched says that Value is a patch to the baseline, which also supplies Key, Traits and Seen.
	Patched bool
	Key     Key
	Traits  entity.Traits
	// Seen is the clock, not counted from the Welcome, of the version that the writer had, or zero if none.
	Seen shared.Time
	Made shared.Time
	// Skew is how far the clock that the game is shown was ahead of Made.
	Skew    shared.Time
	Urgency Urgency
	Deleted bool
	// Unowned spawns an entity with no owner.
	Unowned bool
	Placed  bool
	Place   Place
	Value   []byte
}

func (w *Write) code(c *coder, h *Header, kind *string) {
	timed, atOnce, repeat := w.Urgency.Pace == Timed, w.Urgency.Pace == AtOnce, w.First != h.Seq
	skewed := w.Skew != 0
	c.flags(&w.Patched, &w.Deleted, &timed, &atOnce, &repeat, &w.Placed, &skewed, &w.Unowned)
	switch {
	case atOnce:
		w.Urgency.Pace = AtOnce
	case timed:
		w.Urgency.Pace = Timed
	}
	if repeat {
		c.behind(h.Seq, &w.First)
	} else {
		w.First = h.Seq
	}
	number(c, &w.Baseline)
	if c.before(h.Time, &w.Made); skewed {
		c.signed(&w.Skew)
	}
	w.Urgency.codeTimes(c, w.Made)
	if w.Placed {
		w.Place.code(c)
	}
	if w.Baseline > MaxBaselines || w.Patched && w.Baseline == 0 || w.Deleted && (w.Baseline != 0 || w.Unowned) {
		c.fail("impossible write")
	}
	if w.Patched {
		c.patch(&w.Value)
		return
	}
	w.Key.code(c, kind)
	if number(c, &w.Traits); c.reading && !w.Deleted && w.Placed != w.Traits.Has(entity.TraitMoves) {
		c.fail("a write has a place if and only if its kind moves")
	}
	c.span(&w.Seen)
	switch {
	case w.Baseline != 0:
		c.bytes(&w.Value, MaxBaselineSize)
	case !w.Deleted:
		c.bytes(&w.Value, shared.MaxValueSize)
	}
}

func (u *Up) code(c *coder) {
	main, rest := len(u.Writes) > 0, len(u.Invalidations) > 0
	u.Header.code(c, &main, &rest)
	for i := range length(c, &u.Arrivals, MaxArrivals) {
		a := item(c, &u.Arrivals, i)
		c.behind(u.Ack, &a.Seq)
		c.span(&a.Hold)
	}
	var kind string
	if main {
		for i := range length(c, &u.Writes, MaxItems) {
			item(c, &u.Writes, i).code(c, &u.Header, &kind)
		}
	}
	if rest {
		for i := range length(c, &u.Invalidations, MaxItems) {
			item(c, &u.Invalidations, i).code(c, &kind)
		}
	}
}

// Reset empties the packet and keeps its storage.
func (u *Up) Reset() {
	*u = Up{Header: Header{Ops: u.Ops[:0]}, Writes: u.Writes[:0], Invalidations: u.Invalidations[:0], Arrivals: u.Arrivals[:0]}
}

// AppendTo appends the packet's bytes to dst, in the oldest version.
func (u *Up) AppendTo(dst []byte) []byte { return Oldest.AppendUp(dst, u) }

// Parse decodes a packet of the oldest version into u, reusing its storage.
func (u *Up) Parse(frame []byte) error { return Oldest.ParseUp(u, frame) }
