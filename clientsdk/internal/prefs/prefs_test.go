package prefs_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/prefs"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/session/sessiontest"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const start = sessiontest.Start

func newPrefs() (*prefs.Prefs, *session.Session) {
	s := session.New()
	return prefs.New(s, uplink.New(s), wire.Profile{Name: "ana"}, wire.Area{Radius: 100}), s
}

func connect(t *testing.T, p *prefs.Prefs, s *session.Session) []wire.Message {
	sessiontest.Attach(s, start)
	p.Replay()
	return sessiontest.TakeOps(t, s)
}

func TestANewRelayIsToldWhatChangedSinceTheHello(t *testing.T) {
	p, s := newPrefs()
	p.ForHello()
	p.SetDelta(start, "ship", time.Second)
	p.SetDelta(start, "", time.Minute)
	p.SetProfile(start, wire.Profile{Name: "anna"})
	want := []wire.Message{&wire.Loosen{Delta: 60e6}, &wire.Loosen{Kind: "ship", Delta: 1e6}, &wire.Area{Radius: 100}, &wire.Profile{Name: "anna"}}
	if got := connect(t, p, s); !reflect.DeepEqual(got, want) {
		t.Errorf("the relay is told %v, want %v", got, want)
	}

	s.Detach()
	profile, ops := p.ForHello()
	if profile.Name != "anna" || len(ops) != 3 {
		t.Errorf("the next hello has the name %q and %d operations", profile.Name, len(ops))
	}
	if got := connect(t, p, s); !reflect.DeepEqual(got, want[:3]) {
		t.Errorf("the next relay is told %v, want no profile", got)
	}
}

func TestOnlyASmallMoveOfTheAreaWaits(t *testing.T) {
	for name, c := range map[string]struct {
		area  wire.Area
		waits bool
	}{
		"small move": {wire.Area{Center: wire.Point{X: 20}, Radius: 100}, true},
		"large move": {wire.Area{Center: wire.Point{X: 40}, Radius: 100}, false},
		"new radius": {wire.Area{Center: wire.Point{X: 1}, Radius: 101}, false},
	} {
		p, s := newPrefs()
		connect(t, p, s)
		p.SetArea(start, wire.Area{Center: wire.Point{X: 1}, Radius: 100})
		p.QueueArea(start)
		sessiontest.TakeOps(t, s)

		p.SetArea(start, c.area)
		p.QueueArea(start)
		if waits := len(sessiontest.TakeOps(t, s)) == 0; waits != c.waits {
			t.Errorf("%s waits: %v", name, waits)
		}
		if c.waits {
			p.QueueArea(p.AreaDue())
		}
		if p.AreaDue() != timebase.Never {
			t.Errorf("%s is still unsent", name)
		}
	}
}
