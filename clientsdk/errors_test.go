//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

// everyWayIn demands the same of Join, JoinAny and ListRooms.
func everyWayIn(t *testing.T, w *World, url string, want ...error) {
	t.Helper()
	network := clientsdk.WithNetwork(w.NewHost())
	_, err := clientsdk.Join(t.Context(), url, network)
	MustMatch(t, err, want...)
	_, err = clientsdk.JoinAny(t.Context(), url, network)
	MustMatch(t, err, want...)
	_, err = clientsdk.ListRooms(t.Context(), url, network)
	MustMatch(t, err, want...)
}

func TestARelayOutOfReachIsErrDisconnected(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, url := Join(t, w, 1), w.URL(1, "test")
		everyWayIn(t, w, strings.Replace(url, w.Cluster.Relay(1).Addr(), "nowhere:7400", 1), clientsdk.ErrDisconnected)
		w.Net.Isolate("r1")
		everyWayIn(t, w, url, clientsdk.ErrDisconnected)
		MustMatch(t, ana.Status().Err, clientsdk.ErrDisconnected)
		w.Crash(1)
		everyWayIn(t, w, url, clientsdk.ErrDisconnected)
		w.Sleep(10 * time.Second)
		MustMatch(t, ana.Status().Err, clientsdk.ErrDisconnected)
	})
}

func TestALinkCutDuringAJoinIsErrDisconnected(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		for after := ms; after < 30*ms; after += 4 * ms {
			host := w.NewHost()
			time.AfterFunc(after, func() { w.Net.Isolate(host.Name()) })
			if room, err := clientsdk.Join(t.Context(), w.URL(1, "test"), clientsdk.WithNetwork(host)); err != nil {
				MustMatch(t, err, clientsdk.ErrDisconnected)
			} else {
				Must(t, room.Close())
			}
		}
	})
}

func TestWhatTryingAgainCannotCureIsNotErrDisconnected(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		address := w.Cluster.Relay(1).Addr()
		everyWayIn(t, w, "quic://"+address+"/test?pin="+strings.Repeat("A", 22), clientsdk.ErrCertificate)
		everyWayIn(t, w, "wss://"+address+"/test", clientsdk.ErrInvalid)

		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := clientsdk.Join(ctx, w.URL(1, "test"), clientsdk.WithNetwork(w.NewHost()))
		MustFail(t, err, context.Canceled)
		MustMatch(t, err)
	})
}

func TestAGamesRefusalKeepsItsCauseAndItsWords(t *testing.T) {
	refusals := []struct {
		err    error
		reason string
		also   []error
	}{
		{errors.New("banned"), "banned", nil},
		{&clientsdk.RefusedError{Reason: "too late", Err: clientsdk.ErrFull}, "too late", []error{clientsdk.ErrFull}},
		{fmt.Errorf("sorry: %w", clientsdk.ErrVersion), "sorry: protocol versions differ", []error{clientsdk.ErrVersion}},
		{clientsdk.ErrUnowned, "nobody owns the entity", []error{clientsdk.ErrUnowned, clientsdk.ErrNotOwner}},
		{clientsdk.ErrDisconnected, "not connected to a relay", nil},
		{clientsdk.ErrStale, "a later write came first", nil},
		{errors.New(strings.Repeat("語", 200)), strings.Repeat("語", 170), nil},
	}
	rules := relay.Rules{
		Admit: func(_ context.Context, join relay.Join) error {
			if join.Name == "" {
				return nil
			}
			return refusals[len(join.Name)-1].err
		},
		Checks: []relay.Check{relay.CheckWrites(Tiles, func(w relay.Write[Thing]) error { return refusals[w.New.N].err })},
	}
	gametest.Run(t, WithRules(1, rules), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		for i, r := range refusals {
			_, joinErr := w.JoinURL(w.URL(1, "test"), clientsdk.WithName(strings.Repeat("x", i+1)))
			for _, err := range []error{joinErr, ana.Tiles.MustWriteTimed(X, int32(i), time.Second).Wait(t.Context())} {
				MustMatch(t, err, append(r.also, clientsdk.ErrRefused)...)
				MustGiveReason(t, err, r.reason)
			}
		}
	})
}

func TestARefusedReconnectIsFinalUnlessTheRuleIsUnavailable(t *testing.T) {
	for cause, want := range map[error]clientsdk.State{clientsdk.ErrUnavailable: clientsdk.Connected, clientsdk.ErrLimit: clientsdk.Closed} {
		var asked atomic.Int32
		admit := func(context.Context, relay.Join) error {
			if asked.Add(1) == 2 {
				return cause
			}
			return nil
		}
		gametest.Run(t, WithRules(2, relay.Rules{Admit: admit}), func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			w.CatchUp()
			Must(t, ana.SwitchRelay(2))
			w.Sleep(5 * time.Second)
			if got := ana.Status(); got.State != want {
				t.Fatalf("after %q the status is %+v", cause, got)
			}
		})
	}
}

func TestAnAdmitThatRunsOutOfTimeClosesNoRoom(t *testing.T) {
	var slow atomic.Bool
	admit := func(ctx context.Context, _ relay.Join) error {
		if slow.Load() {
			<-ctx.Done()
		}
		return ctx.Err()
	}
	gametest.Run(t, WithRules(2, relay.Rules{Admit: admit}), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		slow.Store(true)
		w.Crash(1)
		w.Sleep(20 * time.Second)
		slow.Store(false)
		w.Sleep(10 * time.Second)
		if !ana.Connected() {
			t.Fatalf("the status is %+v", ana.Status())
		}
	})
}

func TestAnEntityWithNoOwnerIsErrUnowned(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		coin := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		MustMatch(t, ben.Pickups().Write(coin, Thing{}), clientsdk.ErrNotOwner)
		Must(t, ana.Pickups().Release(coin).Wait(t.Context()))
		MustMatch(t, ana.Pickups().Delete(coin), clientsdk.ErrUnowned, clientsdk.ErrNotOwner)
		MustMatch(t, ana.Shouts().SendToOwner(ana.Pickups(), coin, Thing{}), clientsdk.ErrUnowned, clientsdk.ErrNotOwner)
		MustMatch(t, ana.Pickups().HandOver(coin, ben.ID()).Wait(t.Context()), clientsdk.ErrUnowned, clientsdk.ErrNotOwner)
	})
}

func TestAnErrorOfALaterVersionIsARefusalInItsOwnWords(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		url, stop := impostor(t, w, []byte("\x03\x00\x7f\x08too late\x00")) // a Goodbye with code 127
		defer stop()
		_, err := w.JoinURL(url)
		MustFail(t, err, shared.ErrRefused)
		MustSay(t, err, "too late")
	})
}
