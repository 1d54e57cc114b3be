// Package prefs holds what a player asks of its relay: its profile, its area of interest and its own Δs as a reader.
//
// Invariant: the relay of every connection is told the newest of each. Only a small move of the area waits, and not for long.
package prefs

import (
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// areaInterval is how often a small move of the area is passed on, in a packet that goes anyway.
	areaInterval = 150 * time.Millisecond
	// areaTimeout is how long it waits for such a packet.
	areaTimeout = 2 * areaInterval
)

// Prefs is a player's preferences.
type Prefs struct {
	session *session.Session
	uplink  *uplink.Schedule

	profile      wire.Profile
	helloProfile wire.Profile             // as the last hello had it
	deltas       map[string]time.Duration // by kind; the empty one is the room

	area       wire.Area
	sentArea   wire.Area
	areaSentAt timebase.Instant // zero if the next move is not to wait
}

// New returns the preferences that a player joins with.
func New(s *session.Session, up *uplink.Schedule, profile wire.Profile, area wire.Area) *Prefs {
	return &Prefs{session: s, uplink: up, profile: profile, area: area, deltas: map[string]time.Duration{}}
}

// ForHello returns the profile and the operations for a hello. No version is settled yet, so they are in the oldest.
func (p *Prefs) ForHello() (wire.Profile, [][]byte) {
	p.helloProfile = p.profile
	var ops [][]byte
	for _, m := range p.operations() {
		ops = append(ops, wire.Encode(m))
	}
	return p.profile, ops
}

// Replay starts a new connection. The preferences may have changed since its hello.
func (p *Prefs) Replay() {
	for _, m := range p.operations() {
		p.session.Queue(m)
	}
	p.sentArea = p.area
	p.areaSentAt = 0
	if p.profile.Name != p.helloProfile.Name || !maps.Equal(p.profile.Meta, p.helloProfile.Meta) {
		p.session.Queue(&p.profile)
	}
}

func (p *Prefs) operations() []wire.Message {
	var ops []wire.Message
	for _, kind := range slices.Sorted(maps.Keys(p.deltas)) {
		ops = append(ops, &wire.Loosen{Kind: kind, Delta: timebase.Span(p.deltas[kind])})
	}
	return append(ops, &p.area)
}

// SetProfile changes what the player says of itself. Others see it once a relay has.
func (p *Prefs) SetProfile(now timebase.Instant, profile wire.Profile) {
	p.profile = profile
	p.uplink.SendOp(now, &p.profile)
}

// Inherit fills what the profile lacks from that of the player's earlier process, as the relay has.
func (p *Prefs) Inherit(earlier wire.Profile) { p.profile = p.profile.Or(earlier) }

// SetDelta sets the reader's own Δ for a kind, or for the room if kind is empty. Zero removes it.
func (p *Prefs) SetDelta(now timebase.Instant, kind string, delta time.Duration) {
	if p.deltas[kind] != delta {
		p.deltas[kind] = delta
		p.uplink.SendOp(now, &wire.Loosen{Kind: kind, Delta: timebase.Span(delta)})
	}
}

// HasArea reports whether the player wants less than the whole world.
func (p *Prefs) HasArea() bool { return p.area.Radius > 0 }

// SetArea sets the area of interest. A small move waits for a packet that goes anyway.
func (p *Prefs) SetArea(now timebase.Instant, area wire.Area) {
	p.area = area
	if area == p.sentArea {
		return
	}
	if !isSmallMove(p.sentArea, area) {
		p.areaSentAt = 0
	}
	p.uplink.SendBy(max(now, p.AreaDue()))
}

func isSmallMove(from, to wire.Area) bool {
	distance := entity.Vec{X: to.Center.X - from.Center.X, Y: to.Center.Y - from.Center.Y}.Len()
	sameShape := to.Radius == from.Radius && to.Near == from.Near && to.FarDelta == from.FarDelta
	return sameShape && distance <= to.Radius/4
}

// AreaDue returns when the area needs a packet of its own, or timebase.Never.
func (p *Prefs) AreaDue() timebase.Instant {
	if p.area == p.sentArea {
		return timebase.Never
	}
	return p.areaSentAt.Add(areaTimeout)
}

// QueueArea adds the area to the packet being built, if it has changed and it is time.
func (p *Prefs) QueueArea(now timebase.Instant) {
	if p.area != p.sentArea && now.Sub(p.areaSentAt) >= areaInterval {
		p.sentArea = p.area
		p.areaSentAt = now
		p.session.Queue(&p.sentArea)
	}
}
