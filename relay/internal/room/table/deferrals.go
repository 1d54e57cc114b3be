package table

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Deferral is a client's word that it has a newer value of an entity, which it has not sent yet.
type Deferral struct {
	Writer    Writer
	Since     timebase.Logical  // when the invalidation came
	MadeAfter timebase.RoomTime // the deferred write was made later than this
	Until     timebase.Instant  // when the writer's lease has ended at the latest
}

// deferrals says who has deferred a write to one entity: this relay's clients by name, and other relays as a whole.
type deferrals struct {
	local []Deferral
	// localClock is when local last became empty or ceased to be. Other relays keep the word with the highest.
	localClock timebase.Logical
	remote     []wire.Deferral
}

// EverDeferred reports whether the entity may need an outdated mark. It is the quick test on the fast path.
func (e *Entry) EverDeferred() bool { return e.deferrals != nil }

// LocalDeferrals returns those of this relay's clients. The caller must not change the result.
func (e *Entry) LocalDeferrals() []Deferral {
	if e.deferrals == nil {
		return nil
	}
	return e.deferrals.local
}

// DeferredBy reports whether a connection has deferred a write to the entity.
func (e *Entry) DeferredBy(w Writer) bool {
	return slices.ContainsFunc(e.LocalDeferrals(), func(d Deferral) bool { return d.Writer == w })
}

// DeferredOn reports whether a client of another relay has deferred a write to the entity.
func (e *Entry) DeferredOn(relay entity.RelayID) bool {
	i := e.remoteIndex(relay)
	return i >= 0 && e.deferrals.remote[i].On
}

// OutdatedFor reports whether somebody other than the given player has deferred a write to the entity.
func (e *Entry) OutdatedFor(reader entity.PlayerID) bool {
	return e.deferrals != nil && e.deferrals.byOtherThan(reader)
}

func (d *deferrals) byOtherThan(reader entity.PlayerID) bool {
	return slices.ContainsFunc(d.local, func(l Deferral) bool { return l.Writer.Player != reader }) ||
		slices.ContainsFunc(d.remote, func(h wire.Deferral) bool { return h.On })
}

// AddDeferral records a client's deferred write, and reports whether it is the only one on this relay.
func (e *Entry) AddDeferral(deferral Deferral) (first bool) {
	d := e.ensureDeferrals()
	d.local = append(d.local, deferral)
	return len(d.local) == 1
}

// RemoveDeferral reverses AddDeferral, and reports whether none is left on this relay.
func (e *Entry) RemoveDeferral(w Writer) (last bool) {
	d := e.deferrals
	d.local = slices.DeleteFunc(d.local, func(l Deferral) bool { return l.Writer == w })
	return len(d.local) == 0
}

// StampDeferrals dates this relay's word on whether its clients have deferred writes to the entity.
func (e *Entry) StampDeferrals(clock timebase.Logical) { e.ensureDeferrals().localClock = clock }

// DeferralsClock returns what StampDeferrals was last given, or zero.
func (e *Entry) DeferralsClock() timebase.Logical {
	if e.deferrals == nil {
		return 0
	}
	return e.deferrals.localClock
}

// MergeRemoteDeferral takes another relay's word, and reports false if a later one is known.
func (e *Entry) MergeRemoteDeferral(m wire.Deferral) bool {
	d, i := e.ensureDeferrals(), e.remoteIndex(m.Relay)
	switch {
	case i < 0:
		d.remote = append(d.remote, m)
	case m.Clock > d.remote[i].Clock:
		d.remote[i] = m
	default:
		return false
	}
	return true
}

// DropRemoteDeferral forgets another relay's word, and reports whether there was any.
func (e *Entry) DropRemoteDeferral(relay entity.RelayID) bool {
	i := e.remoteIndex(relay)
	if i >= 0 {
		e.deferrals.remote = slices.Delete(e.deferrals.remote, i, i+1)
	}
	return i >= 0
}

// AppendDeferrals appends every relay's word, this one's too, and returns about how many bytes that takes.
func (e *Entry) AppendDeferrals(dst []wire.Deferral, self entity.RelayID) (_ []wire.Deferral, size int) {
	d := e.deferrals
	if d == nil {
		return dst, 0
	}
	dst = append(dst, d.remote...)
	if d.localClock != 0 {
		dst = append(dst, wire.Deferral{Key: e.Key(), Relay: self, Clock: d.localClock.Wire(), On: len(d.local) > 0})
	}
	return dst, (len(d.remote) + 1) * e.Key().Size()
}

func (e *Entry) ensureDeferrals() *deferrals {
	if e.deferrals == nil {
		e.deferrals = new(deferrals)
	}
	return e.deferrals
}

func (e *Entry) remoteIndex(relay entity.RelayID) int {
	if e.deferrals == nil {
		return -1
	}
	return slices.IndexFunc(e.deferrals.remote, func(h wire.Deferral) bool { return h.Relay == relay })
}
