package scenarios

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

var noDebts = relay.Rules{Checks: []relay.Check{relay.CheckWrites(items, func(w relay.Write[thing]) error {
	if w.New != nil && w.New.N < 0 {
		return errors.New("in debt")
	}
	return nil
})}}

func TestARefusalIsReportedEvenIfALaterBundleShowsFirst(t *testing.T) {
	gametest.Run(t, withRules(1, noDebts), func(t *testing.T, w *world) {
		set := join(t, w, 1).items()
		receipt := set.writeTimed(x, -1, 5*time.Second)
		set.write(y, 1)
		w.Sleep(100 * ms)
		mustRefuse(t, receipt.Wait(t.Context()), "in debt")
	})
}

func TestARefusalLostWithItsConnectionIsNoSuccess(t *testing.T) {
	gametest.Run(t, withRules(1, noDebts), func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		set := ana.items()
		w.CatchUp()
		receipt := set.writeTimed(x, -1, 30*time.Second)
		set.write(y, 1)
		w.Sleep(8 * ms)
		w.Isolate(ana.Player)
		w.Sleep(3 * time.Second)
		w.Heal()
		w.Await(5*time.Second, "ana is back", ana.connected)
		mustRefuse(t, receipt.Wait(t.Context()), "in debt")
	})
}

func TestASlowReaderStillGetsCuts(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		anas, bens := ana.items(), ben.items()
		var crowd []entity.ID
		for range 100 {
			crowd = append(crowd, ana.avatars.spawn(0))
		}
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 50_000})
		for n := range int32(40) {
			for _, id := range crowd {
				_, err := ana.avatars.WriteTimed(id, thing{Blob: bytes.Repeat([]byte{byte(n)}, 1000)}, 100*ms)
				must(t, err)
			}
			anas.write(x, n)
			w.Sleep(500 * ms)
		}
		if v, _ := bens.Get(x); v.N < 25 {
			t.Fatalf("after 20 s ben sees write %d of 40", v.N)
		}
	})
}

func TestATransactionCannotOverstepTheRoomsLimits(t *testing.T) {
	gametest.Run(t, gametest.Config{Relay: func(cfg *relay.Config) { cfg.Limits.EntitiesPerRoom = 10 }}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		set := ana.items()
		must(t, ana.Update(func(tx *clientsdk.Tx) (err error) {
			for i := 0; i < 1000 && err == nil; i++ {
				_, err = set.In(tx).Spawn(thing{})
			}
			return err
		}))
		w.CatchUp()
		if n := len(ben.items().numbers()); n > 10 {
			t.Fatalf("a room of at most 10 entities has %d", n)
		}
	})
}
