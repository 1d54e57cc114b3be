package emitter_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/emitter"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/session/sessiontest"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const start = sessiontest.Start

func newEmitter() (*emitter.Emitter, *session.Session) {
	s := session.New()
	sessiontest.Attach(s, start)
	return emitter.New(s, uplink.New(s), new(clocksync.Clock)), s
}

// replayed describes what a new connection is sent.
func replayed(t *testing.T, em *emitter.Emitter, s *session.Session) string {
	s.Detach()
	sessiontest.Attach(s, start)
	em.Replay()
	var words []string
	for _, m := range sessiontest.TakeOps(t, s) {
		event := m.(*wire.Event)
		words = append(words, fmt.Sprint(cmp.Or(event.Name, "gap"), event.Serial))
	}
	return strings.Join(words, " ")
}

func send(t *testing.T, em *emitter.Emitter, recipients ...entity.PlayerID) {
	t.Helper()
	for _, to := range recipients {
		if err := em.Send(start, "event", to, []byte{1}); err != nil {
			t.Fatal(err)
		}
	}
}

func TestANewConnectionGetsTheKeptEventsBehindAGapMarkerForEachRecipient(t *testing.T) {
	em, s := newEmitter()
	send(t, em, 0, 7, 0, 8, 0, 0)
	for _, serial := range []uint64{4, 5} {
		if event, kept := em.Refuse(serial); !kept || event.Serial != serial {
			t.Errorf("refusing event %d gave %v, %v", serial, event, kept)
		}
	}
	em.Release(4)
	if got, want := replayed(t, em, s), "gap2 gap3 event6"; got != want {
		t.Errorf("replayed %q, want %q", got, want)
	}
}

func TestAnAckedEventBecomesAGapMarkerAndThenNothing(t *testing.T) {
	for age, want := range map[time.Duration]string{time.Minute: "event1", 2 * time.Minute: "gap1", time.Hour: ""} {
		em, s := newEmitter()
		send(t, em, 0)
		em.Sent(1)
		em.Acked(start, 1)
		em.Sweep(start.Add(age))
		if got := replayed(t, em, s); got != want {
			t.Errorf("after %v, replayed %q, want %q", age, got, want)
		}
	}
}

func TestOnlyOverdueEventsGiveWayToNewOnes(t *testing.T) {
	em, _ := newEmitter()
	large := make([]byte, shared.MaxValueSize)
	var err error
	for err == nil {
		err = em.Send(start, "event", 0, large)
	}
	em.Sent(1)
	em.Acked(start, 1)
	em.Sweep(start.Add(sessiontest.Grace))
	if err := em.Send(start, "event", 0, large); !errors.Is(err, shared.ErrLimit) {
		t.Errorf("within the grace, a full log gave %v", err)
	}
	em.Sweep(start.Add(sessiontest.Grace + time.Second))
	if err := em.Send(start, "event", 0, large); err != nil {
		t.Errorf("after the grace: %v", err)
	}
}
