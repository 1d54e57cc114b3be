package session_test

import (
	"errors"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/session/sessiontest"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const start = sessiontest.Start

func load(s *session.Session) {
	s.MarkLoaded()
	s.MarkPresent()
}

func TestOnlyAConnectionThatLoadedIsResumed(t *testing.T) {
	s := session.New()
	sessiontest.Attach(s, start)
	if !s.Attached() || s.Loaded() {
		t.Error("a new connection is not loading")
	}
	s.Detach()
	if s.Attached() || s.Resumes() {
		t.Error("a connection that never loaded left something to resume")
	}

	sessiontest.Attach(s, start+1)
	load(s)
	s.Detach()
	sessiontest.Attach(s, start+2)
	if !s.Resumes() || s.Loaded() {
		t.Errorf("the third connection resumes: %v, and is loaded: %v", s.Resumes(), s.Loaded())
	}
	if want := timebase.Logical(start + 1); s.Joined() != want {
		t.Errorf("events are owed from %d, want %d, from the connection that loaded", s.Joined(), want)
	}
}

func TestAnAbsenceAsLongAsTheGraceCountsUntilTheNextLoad(t *testing.T) {
	s := session.New()
	now := start
	sessiontest.Attach(s, now)
	load(s)
	for _, step := range []struct {
		away   time.Duration
		within bool
	}{{sessiontest.Grace / 2, true}, {sessiontest.Grace, false}, {0, false}} {
		s.Detach()
		now = now.Add(step.away)
		sessiontest.Attach(s, now)
		if s.WithinGrace() != step.within {
			t.Errorf("after %v away, within the grace: %v", step.away, s.WithinGrace())
		}
	}
	load(s)
	if !s.WithinGrace() {
		t.Error("the absence still counts after a load")
	}
}

func TestABareAckDoesNotChangeCompleteness(t *testing.T) {
	s := session.New()
	sessiontest.Attach(s, start)
	for i, step := range []struct {
		header   wire.Header
		complete bool
	}{{wire.Header{}, false}, {wire.Header{Report: true}, true}, {wire.Header{}, true}, {wire.Header{Partial: true}, false}} {
		s.NoteCompleteness(&step.header)
		if s.Complete() != step.complete {
			t.Errorf("after packet %d, complete: %v", i, s.Complete())
		}
	}
}

// probeToTheEnd probes whenever that is due, and returns how often it could.
func probeToTheEnd(t *testing.T, s *session.Session) int {
	for probes := range 100 {
		if err := s.CountProbe(s.ProbeDue()); errors.Is(err, shared.ErrDisconnected) {
			return probes
		}
	}
	t.Fatal("a silent relay is never given up")
	return 0
}

func TestASilentRelayIsGivenUpLaterWhileItLoads(t *testing.T) {
	s := session.New()
	sessiontest.Attach(s, start)
	if probes := probeToTheEnd(t, s); probes != 30 {
		t.Errorf("while loading it was probed %d times, want 30", probes)
	}
	s.Detach()
	sessiontest.Attach(s, start)
	load(s)
	if probes := probeToTheEnd(t, s); probes != 10 {
		t.Errorf("once loaded it was probed %d times, want 10", probes)
	}
}

func TestOnlyAnAckEndsTheProbingOfACompleteReplica(t *testing.T) {
	s := session.New()
	sessiontest.Attach(s, start)
	load(s)
	s.NoteCompleteness(&wire.Header{Report: true})
	probeToTheEnd(t, s)
	s.NoteSignOfLife(&wire.Header{}, &session.Delivery{}, true)
	if s.CountProbe(start) == nil {
		t.Error("a relay that does not hear the client counted as alive")
	}
	s.NoteSignOfLife(&wire.Header{Ack: 1}, &session.Delivery{}, false)
	if err := s.CountProbe(start); err != nil {
		t.Errorf("after an ack: %v", err)
	}
}
