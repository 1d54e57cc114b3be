//go:build !js

package clientsdk_test

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

var failovers = flag.Int("failovers", 25, "how many failovers to time on each link")

func TestHowLongAFailoverTakes(t *testing.T) {
	for name, c := range map[string]struct {
		link   netsim.Conditions
		median time.Duration // at most
	}{
		"near":  {netsim.Conditions{Delay: 25 * ms}, 2200 * ms},
		"lossy": {netsim.Conditions{Delay: 50 * ms, Loss: 0.25}, 3 * time.Second},
		"far":   {netsim.Conditions{Delay: 250 * ms}, 3500 * ms},
		"awful": {netsim.Conditions{Delay: 250 * ms, Loss: 0.4}, 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			var times []time.Duration
			for seed := range uint64(*failovers) {
				gametest.Run(t, gametest.Config{Relays: 3, Seed: seed + 1}, func(t *testing.T, w *World) {
					times = append(times, timeFailover(t, w, c.link))
				})
			}
			slices.Sort(times)
			percentile := func(n int) time.Duration { return times[len(times)*n/100].Round(10 * ms) }
			t.Logf("median %v, 90%% %v, 99%% %v", percentile(50), percentile(90), percentile(99))
			if percentile(50) > c.median {
				t.Errorf("the median is over %v", c.median)
			}
		})
	}
}

// timeFailover returns how long after its relay's death a player has the room from another.
func timeFailover(t *testing.T, w *World, link netsim.Conditions) time.Duration {
	ana := Join(t, w, 1)
	ana.Avatars.MustSpawn(1)
	w.Net.SetHost(ana.NetHost.Name(), link)
	w.Sleep(10*time.Second + time.Duration(w.Rand.IntN(500))*ms)
	w.Await(2*time.Minute, "ana is connected", ana.Connected)
	dead := ana.Status().Relay
	w.Net.Isolate(cluster.HostName(dead))
	return w.Await(2*time.Minute, "ana is on another relay", func() bool { return ana.Connected() && ana.Status().Relay != dead })
}

func TestADeletionThatDiesWithItsRelayIsSentAgainHoweverLongItWasCutOff(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id, kept := ana.Tiles.MustSpawn(1), ana.Tiles.MustSpawn(2)
		w.CatchUp()
		w.Cut(1, 2)
		Must(t, ana.Tiles.Delete(id))
		w.Sleep(3 * time.Minute)
		w.Crash(1)
		w.Sleep(10 * time.Second)
		for _, p := range []Player{ana, ben} {
			p.Tiles.MustSee(kept, 2)
			p.Tiles.MustNotSee(id)
		}
	})
}

func TestAWriteThatADeletionOvertookDoesNotBringTheEntityBackUnmarked(t *testing.T) {
	Run(t, gametest.Config{Relays: 2, Link: netsim.Conditions{Delay: 20 * ms}}, func(t *testing.T, w *World) {
		ana, ben, _ := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		id := ana.Tiles.MustSpawn(1)
		w.CatchUp()
		ana.Tiles.MustWriteTimed(id, 2, 0) // for a lease
		w.Sleep(500 * ms)
		w.Cut(1, 2)
		ana.Tiles.MustWrite(id, 3)
		Must(t, ben.Tiles.Delete(id))
		w.Await(time.Second, "the deletion comes", func() bool { _, ok := ana.Tiles.Get(id); return !ok })
		w.Isolate(ben.Player)
		w.Crash(1)
		ana.Tiles.DrainChanges()
		w.Sleep(10 * time.Second)
		if changes := ana.Tiles.DrainChanges(); len(changes) != 1 || changes[0].Removed || !changes[0].Rollback {
			t.Fatalf("the lost deletion was reported as %+v", changes)
		}
	})
}

func TestFailoverKeepsThePlayerAndItsWrites(t *testing.T) {
	cfg := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 30 * ms}}
	Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		avatar, tile := ana.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		if got := ana.Status().Group; len(got) != 3 {
			t.Fatalf("the group is %v", got)
		}
		ben.Avatars.DrainChanges()

		// Relay 1 acknowledges a write, and dies before it has passed it on.
		w.CutOff(1)
		ana.Tiles.MustWrite(tile, 2)
		Must(t, ana.Flush(t.Context()))
		w.Net.Isolate(cluster.HostName(1))
		ana.Avatars.MustWrite(avatar, 2)
		w.Await(3*time.Second, "ana is on another relay", func() bool { return ana.Connected() && ana.Status().Relay != 1 })
		w.Crash(1)
		w.Sleep(30 * time.Second)
		ben.Tiles.MustSee(tile, 2)
		if got := ben.Avatars.DrainChanges(); len(got) != 1 || got[0].Removed || got[0].Value.N != 2 {
			t.Fatalf("ben saw %+v", got)
		}
		ana.Avatars.MustWrite(avatar, 3)
		w.CatchUp()
		ben.Avatars.MustSee(avatar, 3)
	})
}

func TestAWriteLostWithItsWriterRollsBack(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		id := ana.Tiles.MustSpawn(1)
		w.CatchUp()
		w.Cut(1, 2)
		ana.Tiles.MustWriteTimed(id, 2, 0)
		w.Sleep(50 * ms)
		ben.Tiles.MustSee(id, 2)
		ben.Tiles.DrainChanges()
		w.Isolate(ana.Player)
		w.Crash(1)
		w.Sleep(8 * time.Second)
		if got := ben.Tiles.DrainChanges(); len(got) != 1 || !got[0].Rollback || !Agree(ben, cleo) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAStoppingRelayHandsOverAtOnce(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		Must(t, ana.SwitchRelay(1))
		w.CatchUp()
		stopped := make(chan error)
		go func() { stopped <- w.Cluster.Stop(1) }()
		w.Await(300*ms, "ana is on relay 2", func() bool { return ana.Connected() && ana.Status().Relay == 2 })
		Must(t, <-stopped)
		w.Restart(1)
		w.Await(3*time.Second, "ana is back on the relay that she chose", func() bool { return ana.Connected() && ana.Status().Relay == 1 })
		MustFail(t, ana.SwitchRelay(9), clientsdk.ErrInvalid)
	})
}

func TestALoneRelayThatRestartsGetsItsRoomBackFromThePlayers(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(1), ben.Tiles.MustSpawn(2)
		w.CatchUp()
		ben.Avatars.DrainChanges()
		w.Crash(1)
		w.Restart(1)
		w.Sleep(10 * time.Second)
		late := Join(t, w, 1)
		late.Avatars.MustSee(avatar, 1)
		late.Tiles.MustSee(tile, 2)
		if got := ben.Avatars.DrainChanges(); len(got) != 0 {
			t.Fatalf("ben saw %+v", got)
		}
	})
}

func TestASpawnMadeAsTheLinkFailsOutlastsALongAbsence(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.Isolate(ana.Player)
		cart, tile := ana.Pickups().MustSpawn(1), ana.Tiles.MustSpawn(2)
		w.Sleep(5 * time.Second)
		other := ben.Tiles.MustSpawn(0)
		w.CatchUp()
		Must(t, ben.Tiles.Delete(other)) // whose tombstone will have been purged
		w.Sleep(3 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.Pickups().MustSee(cart, 1)
		ben.Tiles.MustSee(tile, 2)
	})
}

func TestAReadDoesNotPassOffWhatTheRelayNoLongerHas(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ben.Avatars.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		Must(t, ben.Avatars.Delete(id))
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Await(10*time.Second, "ana is back", ana.Connected)
		_, err := ana.Avatars.Read(t.Context(), id)
		MustFail(t, err, clientsdk.ErrUnavailable)
		w.Sleep(4 * time.Second)
		_, err = ana.Avatars.Read(t.Context(), id)
		MustFail(t, err, clientsdk.ErrNotFound)
	})
}

func TestAReconnectKeepsTheReplicaAndReportsOnlyNews(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		idle, moved, deleted := ana.Avatars.MustSpawn(1), ana.Avatars.MustSpawn(2), ana.Avatars.MustSpawn(3)
		own := ben.Avatars.MustSpawn(4)
		w.CatchUp()
		ben.Avatars.DrainChanges()

		w.Isolate(ben.Player)
		w.Await(2*time.Second, "ben notices", func() bool { return !ben.Connected() })
		if ben.Status().Err == nil {
			t.Fatal("the status does not say why")
		}
		ana.Avatars.MustWrite(moved, 5)
		Must(t, ana.Avatars.Delete(deleted))
		w.Sleep(5 * time.Second)
		w.Heal()
		w.Await(2*time.Second, "ben is back", func() bool {
			ben.Avatars.MustSee(idle, 1)
			ben.Avatars.MustSee(own, 4)
			return ben.Connected()
		})
		w.Sleep(5 * time.Second)
		got := ben.Avatars.DrainChanges()
		if len(got) != 2 || got[0].ID != moved || got[1].ID != deleted || !got[1].Removed || got[1].Rollback {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestASpawnMadeAsTheLinkFailsOutlastsRestartsDuringTheAbsence(t *testing.T) {
	restarts := map[string]func(w *World){
		"in turn": func(w *World) {
			for _, id := range w.Cluster.IDs() {
				w.Crash(id)
				w.Restart(id)
				w.Sleep(10 * time.Second)
			}
		},
		"together": func(w *World) {
			w.Crash(1)
			w.Crash(2)
			w.Restart(1)
			w.Restart(2)
		},
	}
	for name, restart := range restarts {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				w.Isolate(ana.Player)
				car := ana.Pickups().MustSpawn(1)
				w.Sleep(90 * time.Second)
				restart(w)
				w.Sleep(10 * time.Second)
				Must(t, ben.Tiles.Delete(ben.Tiles.MustSpawn(1))) // so that the relays purge a tombstone
				w.Sleep(90 * time.Second)
				w.Heal()
				w.Sleep(15 * time.Second)
				ben.Pickups().MustSee(car, 1)
			})
		})
	}
}

func TestARestartInTurnForgetsNoTakeOfAnAbsentPlayersSpawn(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.Net.CutOneWay("r1", ana.NetHost.Name())
		coin := ana.Pickups().MustSpawnUnowned(1)
		w.Sleep(200 * ms)
		w.Isolate(ana.Player)
		Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
		for _, id := range w.Cluster.IDs() {
			w.Sleep(90 * time.Second)
			w.Crash(id)
			w.Restart(id)
		}
		w.Sleep(90 * time.Second)
		w.Heal()
		w.Sleep(15 * time.Second)
		ana.Pickups().MustNotSee(coin)
		ben.Pickups().MustNotSee(coin)
	})
}
