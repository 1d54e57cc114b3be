//go:build !js

package clientsdk_test

import (
	"errors"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

// Only relay 2 knows that ana has the coin. It gets back in touch over a link that needs half a minute for the room.
func TestAnArbiterWaitsForTheGrantsOfARelayThatIsBack(t *testing.T) {
	for name, link := range map[string]struct {
		to          entity.RelayID
		from, until time.Duration // since the restart; the grace is 15 s
	}{
		"through another":             {3, 9 * time.Second, time.Hour},
		"through another for a while": {3, 9 * time.Second, 12 * time.Second},
		"directly for a while":        {1, time.Second, 4 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 2), Join(t, w, 3)
				for range 12 {
					_, err := ana.Tiles.Spawn(Thing{Blob: make([]byte, 50_000)})
					Must(t, err)
				}
				w.CatchUp()
				coin := ana.Pickups().MustSpawn(1)
				Must(t, ana.Pickups().Release(coin).Wait(t.Context()))
				w.CatchUp()
				w.CutOff(3)
				Must(t, ana.Pickups().Claim(coin).Wait(t.Context()))
				w.Crash(1)
				w.CutOff(2)
				w.Net.Mend(cluster.HostName(1), cluster.HostName(3))
				w.Restart(1)

				a, b := cluster.HostName(2), cluster.HostName(link.to)
				w.Net.SetLink(a, b, netsim.Conditions{Delay: 5 * ms, Bandwidth: 20_000})
				defer time.AfterFunc(link.from, func() { w.Net.Mend(a, b) }).Stop()
				defer time.AfterFunc(link.until, func() { w.Net.Cut(a, b) }).Stop()
				for {
					err := ben.Pickups().Claim(coin).Wait(t.Context())
					if err == nil && len(ben.Players()) == 2 {
						t.Fatal("ana and ben are both in the room, and both have won")
					} else if !errors.Is(err, clientsdk.ErrUnavailable) {
						t.Logf("the claim ends with %v", err)
						return
					}
				}
			})
		})
	}
}

func TestClaimsGoOnWithoutARelayThatTheArbiterKnewOnlyThroughAnother(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		w.Cut(1, 3)
		w.Crash(1)
		w.Restart(1)
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		coin := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		w.Isolate(ben.Player)
		w.Crash(3)
		Must(t, ana.Pickups().Release(coin).Wait(t.Context()))
	})
}

func TestWithTheArbiterDownTheFirstClaimWaitsAndLaterOnesFailAtOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana := Join(t, w, 2)
		coin := ana.Pickups().MustSpawn(1)
		Must(t, ana.Pickups().Release(coin).Wait(t.Context()))
		w.Crash(1)
		var took [3]time.Duration
		for i := range took {
			start := time.Now()
			MustFail(t, ana.Pickups().Claim(coin).Wait(t.Context()), clientsdk.ErrUnavailable)
			took[i] = time.Since(start)
		}
		if took[0] < 4*time.Second || took[0] > 7*time.Second || took[1] > time.Second || took[2] > 100*ms {
			t.Fatalf("the claims took %v", took)
		}
	})
}

func TestClaimsNeedTheArbiterAndAMajority(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		coin := ana.Pickups().MustSpawn(1)
		Must(t, ana.Pickups().Release(coin).Wait(t.Context()))
		w.CutOff(1)
		for range 2 { // before the cut is noticed, and after
			a, b := ana.Pickups().Claim(coin), ben.Pickups().Claim(coin)
			if done, _ := a.Result(); done {
				t.Fatal("a claim was decided in no time")
			}
			MustFail(t, a.Wait(t.Context()), clientsdk.ErrUnavailable)
			MustFail(t, b.Wait(t.Context()), clientsdk.ErrUnavailable)
		}
	})
}

func TestARestartedArbiterDoesNotGrantTwice(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		coin := ana.Pickups().MustSpawn(1)
		Must(t, ana.Pickups().Release(coin).Wait(t.Context()))
		w.CatchUp()
		w.CutOff(3)
		Must(t, ana.Pickups().Claim(coin).Wait(t.Context()))
		w.Crash(1)
		w.Cut(1, 2)
		w.Net.Mend(cluster.HostName(1), cluster.HostName(3))
		w.Restart(1) // it finds a majority, but not the relay that knows of the grant
		MustFail(t, ben.Pickups().Claim(coin).Wait(t.Context()), clientsdk.ErrUnavailable)
	})
}

func TestClaimsWorkSoonAfterAWholeGroupRestarts(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		kept, given := ana.Pickups().MustSpawn(1), ana.Pickups().MustSpawn(2)
		Must(t, ana.Pickups().HandOver(given, ben.ID()).Wait(t.Context()))
		ben.Pickups().MustWrite(given, 3)
		w.CatchUp()
		for _, id := range w.Cluster.IDs() {
			w.Net.Isolate(cluster.HostName(id))
		}
		for _, id := range w.Cluster.IDs() {
			w.Crash(id)
		}
		for _, id := range w.Cluster.IDs() {
			w.Restart(id)
		}
		start := time.Now()
		w.Await(3*time.Second, "both are back", func() bool { return ana.Connected() && ben.Connected() })
		Must(t, ana.Pickups().Release(kept).Wait(t.Context()))
		Must(t, ben.Pickups().Claim(kept).Wait(t.Context()))
		if took := time.Since(start); took > 3*time.Second {
			t.Fatalf("the first claim was won after %v", took)
		}
		MustFail(t, ana.Pickups().Claim(given).Wait(t.Context()), clientsdk.ErrNotFound)
		w.Sleep(4 * time.Second)
		ana.Pickups().MustNotSee(given)
		ben.Pickups().MustNotSee(given)
	})
}
