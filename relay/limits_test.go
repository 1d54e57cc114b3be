package relay_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestEachLimitNamesItselfAndOthersPlayOn(t *testing.T) {
	type nest struct{ In *nest }
	nests := entity.NewKind[nest]("nest")
	for says, c := range map[string]struct {
		limits relay.Limits
		exceed func(w *World, p Player) error
	}{
		"at most 2 connections": {relay.Limits{Connections: 2}, func(w *World, _ Player) error {
			_, err := w.JoinURL(w.URL(1, "test"))
			return err
		}},
		"at most 100 bytes on this relay": {relay.Limits{ValueSize: 100}, func(_ *World, p Player) error {
			return waitFor(p.Tiles.Set, Thing{Blob: make([]byte, 100)})
		}},
		"take at most 1000 bytes": {relay.Limits{BytesPerRoom: 1000}, func(_ *World, p Player) error {
			return waitFor(p.Tiles.Set, Thing{Blob: make([]byte, 1000)})
		}},
		"nest at most 2 deep": {relay.Limits{ValueDepth: 2}, func(_ *World, p Player) error {
			return waitFor(clientsdk.Open(p.Room, nests), nest{&nest{&nest{}}})
		}},
		"at most 20 messages a second": {relay.Limits{MessagesPerSecond: 20}, flood},
		"at most 2000 bytes a second":  {relay.Limits{BytesPerSecond: 2000}, flood},
	} {
		t.Run(says, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relay: func(cfg *relay.Config) { cfg.Limits = c.limits }}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 1)
				err := c.exceed(w, ana)
				if MustFail(t, err, clientsdk.ErrLimit); !strings.Contains(err.Error(), says) {
					t.Fatalf("the error is %q", err)
				}
				Must(t, ben.Tiles.MustWriteTimed(Y, 1, time.Second).Wait(t.Context()))
			})
		})
	}
}

func waitFor[T any](set *clientsdk.Set[T], value T) error {
	receipt, err := set.WriteTimed(X, value, time.Second)
	if err != nil {
		return err
	}
	return receipt.Wait(context.Background())
}

func flood(w *World, p Player) error {
	for n := range 5000 {
		if _, err := p.Tiles.WriteTimed(entity.Named(fmt.Sprint(n)), Thing{}, 0); err != nil {
			return err
		}
		w.Sleep(2 * ms)
	}
	return nil
}

func TestLimitsRefuseAndOthersPlayOn(t *testing.T) {
	limit := func(cfg *relay.Config) { cfg.Limits = relay.Limits{Rooms: 1, PlayersPerRoom: 2, EntitiesPerRoom: 2} }
	gametest.Run(t, gametest.Config{Relay: limit}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		for room, want := range map[string]error{"test": clientsdk.ErrFull, "second": clientsdk.ErrLimit} {
			_, err := w.JoinURL(w.URL(1, room))
			MustFail(t, err, want)
		}
		first, _, third := ana.Tiles.MustSpawn(1), ana.Tiles.MustSpawn(2), ana.Tiles.MustSpawn(3)
		w.CatchUp()
		ana.Tiles.MustNotSee(third)
		MustFail(t, ana.Tiles.DrainChanges()[2].Reason, clientsdk.ErrLimit)
		ben.Tiles.MustWrite(first, 4)
		w.CatchUp()
		ana.Tiles.MustSee(first, 4)
	})
}

func TestAShortBurstGetsNobodyKicked(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 20 * ms, Bandwidth: 200_000})
		for n := range int32(2000) {
			_, err := ana.Avatars.Spawn(Thing{N: n, Blob: make([]byte, 500)})
			Must(t, err)
		}
		w.Await(time.Minute, "ben has the burst", func() bool { return ben.Avatars.Len() == 2000 })
		if a, b := ana.Stats().Reconnects, ben.Stats().Reconnects; a+b != 0 {
			t.Fatalf("the writer reconnected %d times and the reader %d", a, b)
		}
	})
}
