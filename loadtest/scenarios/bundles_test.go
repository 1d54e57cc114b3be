package scenarios

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

var noDebts = relay.Rules{Checks: []relay.Check{relay.CheckWrites(Items, func(w relay.Write[Thing]) error {
	if w.New != nil && w.New.N < 0 {
		return errors.New("in debt")
	}
	return nil
})}}

func TestARefusalIsReportedEvenIfALaterBundleShowsFirst(t *testing.T) {
	gametest.Run(t, WithRules(1, noDebts), func(t *testing.T, w *World) {
		set := Join(t, w, 1).Items()
		receipt := set.MustWriteTimed(X, -1, 5*time.Second)
		set.MustWrite(Y, 1)
		w.Sleep(100 * ms)
		MustRefuse(t, receipt.Wait(t.Context()), "in debt")
	})
}

func TestARefusalLostWithItsConnectionIsNoSuccess(t *testing.T) {
	gametest.Run(t, WithRules(1, noDebts), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		w.CatchUp()
		receipt := set.MustWriteTimed(X, -1, 30*time.Second)
		set.MustWrite(Y, 1)
		w.Sleep(8 * ms)
		w.Isolate(ana.Player)
		w.Sleep(3 * time.Second)
		w.Heal()
		w.Await(5*time.Second, "ana is back", ana.Connected)
		MustRefuse(t, receipt.Wait(t.Context()), "in debt")
	})
}

func TestASlowReaderStillGetsCuts(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anas, bens := ana.Items(), ben.Items()
		var crowd []entity.ID
		for range 100 {
			crowd = append(crowd, ana.Avatars.MustSpawn(0))
		}
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 50_000})
		for n := range int32(40) {
			for _, id := range crowd {
				_, err := ana.Avatars.WriteTimed(id, Thing{Blob: bytes.Repeat([]byte{byte(n)}, 1000)}, 100*ms)
				Must(t, err)
			}
			anas.MustWrite(X, n)
			w.Sleep(500 * ms)
		}
		if v, _ := bens.Get(X); v.N < 25 {
			t.Fatalf("after 20 s ben sees write %d of 40", v.N)
		}
	})
}

func TestATransactionCannotOverstepTheRoomsLimits(t *testing.T) {
	gametest.Run(t, gametest.Config{Relay: func(cfg *relay.Config) { cfg.Limits.EntitiesPerRoom = 10 }}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		set := ana.Items()
		Must(t, ana.Update(func(tx *clientsdk.Tx) (err error) {
			for i := 0; i < 1000 && err == nil; i++ {
				_, err = set.In(tx).Spawn(Thing{})
			}
			return err
		}))
		w.CatchUp()
		if n := len(ben.Items().Numbers()); n > 10 {
			t.Fatalf("a room of at most 10 entities has %d", n)
		}
	})
}
