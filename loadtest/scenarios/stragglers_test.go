package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAWriterOnANarrowLinkDoesNotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, eve := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(1)
		var crowd []entity.ID
		for range 100 {
			crowd = append(crowd, eve.Avatars.MustSpawn(0))
		}
		w.CatchUp()
		w.Net.SetHost(eve.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 50_000})
		defer Every(100*ms, func() {
			for _, id := range crowd {
				blob := make([]byte, 300)
				for i := range blob {
					blob[i] = byte(w.Rand.Uint32())
				}
				if _, err := eve.Avatars.WriteTimed(id, Thing{Blob: blob}, 50*ms); err != nil {
					t.Error(err)
				}
			}
		})()
		w.Sleep(3 * time.Second)
		ben.Avatars.MustRead(id, 1)
	})
}

func TestAReturningCreatorDoesNotReviveWhatWasClaimedAndDeleted(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anas, bens := ana.Open(Pickups), ben.Open(Pickups)
		id := anas.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Sleep(20 * time.Second)
		Must(t, bens.Claim(id).Wait(t.Context()))
		Must(t, bens.Delete(id))
		w.Sleep(70 * time.Second)

		w.Heal()
		w.Await(10*time.Second, "ana is back", ana.Connected)
		w.Sleep(5 * time.Second)
		bens.MustNotSee(id)
		anas.MustNotSee(id)
	})
}

func TestAMovingWritersLazyWritesStayCovered(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1, clientsdk.WithLazyInterval(4*time.Second)), Join(t, w, 1)
		var ids []entity.ID
		for range 20 {
			ids = append(ids, ana.Avatars.MustSpawn(1))
		}
		w.Net.SetLink(ana.NetHost.Name(), "r2", netsim.Conditions{Delay: 100 * ms})
		w.CatchUp()
		for _, id := range ids {
			Must(t, ana.Avatars.Write(id, Thing{N: 2, Blob: make([]byte, 4000)}))
		}
		Must(t, ana.SwitchRelay(2))
		w.Await(time.Second, "ana has left relay 1", func() bool { return !ana.Connected() })
		w.Sleep(30 * ms)
		if v, err := ben.Avatars.ReadTimed(t.Context(), ids[len(ids)-1], 0); err == nil && v.N != 2 {
			t.Fatalf("a timed read gave %d as fresh, after ana wrote 2", v.N)
		}
	})
}

func TestARestartedRelayHonoursTheLeasesThatItGave(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		ana.Avatars.MustWrite(id, 2)
		w.Crash(1)
		w.Restart(1)
		w.Sleep(500 * ms)
		if v, err := ben.Avatars.ReadTimed(t.Context(), id, 100*ms); err == nil && v.N != 2 {
			t.Fatalf("a timed read gave %d as fresh, within the lease under which ana wrote 2", v.N)
		}
	})
}
