package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAWriterOnANarrowLinkDoesNotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben, eve := join(t, w, 1), join(t, w, 1), join(t, w, 1)
		id := ana.avatars.spawn(1)
		var crowd []entity.ID
		for range 100 {
			crowd = append(crowd, eve.avatars.spawn(0))
		}
		w.CatchUp()
		w.Net.SetHost(eve.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 50_000})
		defer every(100*ms, func() {
			for _, id := range crowd {
				blob := make([]byte, 300)
				for i := range blob {
					blob[i] = byte(w.Rand.Uint32())
				}
				if _, err := eve.avatars.WriteTimed(id, thing{Blob: blob}, 50*ms); err != nil {
					t.Error(err)
				}
			}
		})()
		w.Sleep(3 * time.Second)
		ben.avatars.mustRead(id, 1)
	})
}

func TestAReturningCreatorDoesNotReviveWhatWasClaimedAndDeleted(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		anas, bens := things{clientsdk.Open(ana.Room, pickups), t}, things{clientsdk.Open(ben.Room, pickups), t}
		id := anas.spawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Sleep(20 * time.Second)
		must(t, bens.Claim(id).Wait(t.Context()))
		must(t, bens.Delete(id))
		w.Sleep(70 * time.Second)

		w.Heal()
		w.Await(10*time.Second, "ana is back", ana.connected)
		w.Sleep(5 * time.Second)
		bens.mustNotSee(id)
		anas.mustNotSee(id)
	})
}

func TestAMovingWritersLazyWritesStayCovered(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1, clientsdk.WithLazyInterval(4*time.Second)), join(t, w, 1)
		var ids []entity.ID
		for range 20 {
			ids = append(ids, ana.avatars.spawn(1))
		}
		w.Net.SetLink(ana.NetHost.Name(), "r2", netsim.Conditions{Delay: 100 * ms})
		w.CatchUp()
		for _, id := range ids {
			must(t, ana.avatars.Write(id, thing{N: 2, Blob: make([]byte, 4000)}))
		}
		must(t, ana.SwitchRelay(2))
		w.Await(time.Second, "ana has left relay 1", func() bool { return !ana.connected() })
		w.Sleep(30 * ms)
		if v, err := ben.avatars.ReadTimed(t.Context(), ids[len(ids)-1], 0); err == nil && v.N != 2 {
			t.Fatalf("a timed read gave %d as fresh, after ana wrote 2", v.N)
		}
	})
}

func TestARestartedRelayHonoursTheLeasesThatItGave(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		id := ana.avatars.spawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		ana.avatars.write(id, 2)
		w.Crash(1)
		w.Restart(1)
		w.Sleep(500 * ms)
		if v, err := ben.avatars.ReadTimed(t.Context(), id, 100*ms); err == nil && v.N != 2 {
			t.Fatalf("a timed read gave %d as fresh, within the lease under which ana wrote 2", v.N)
		}
	})
}
