package scenarios

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestARelayThatCatchesUpShowsWholeTransactions(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		const transactions = 150
		ledgers := entity.NewKind[thing]("ledger", entity.Causal())
		ana := join(t, w, 1)
		set := clientsdk.Open(ana.Room, ledgers)
		for n := range transactions {
			must(t, ana.Update(func(tx *clientsdk.Tx) error {
				return errors.Join(set.In(tx).Write(entity.Named(fmt.Sprint("debit ", n)), thing{}), set.In(tx).Write(entity.Named(fmt.Sprint("credit ", n)), thing{}))
			}))
		}
		w.CatchUp()
		w.CutOff(3)
		w.Crash(3)
		w.Restart(3)
		ben, cleo := join(t, w, 3), join(t, w, 3)
		must(t, cleo.SetDelta(time.Second))
		w.Heal()
		for _, p := range []player{ben, cleo} {
			view := clientsdk.Open(p.Room, ledgers)
			w.Await(10*time.Second, "the ledger shows", func() bool { return view.Len() > 0 })
			if view.Len() != 2*transactions {
				t.Errorf("%d entries of %d show", view.Len(), 2*transactions)
			}
		}
	})
}

func TestCallsEndOnTimeBehindLargeValues(t *testing.T) {
	choked := netsim.Conditions{Delay: 20 * ms, Bandwidth: 30_000}
	for _, where := range []string{"between the relays", "to the client"} {
		t.Run(where, func(t *testing.T) {
			run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
				ana, ben := join(t, w, 1), join(t, w, 2)
				mine, theirs := ana.avatars.spawn(1), ben.avatars.spawn(1)
				w.CatchUp()
				if where == "to the client" {
					w.Net.SetHost(ana.NetHost.Name(), choked)
				} else {
					w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), choked)
				}
				for range 20 {
					for _, p := range []player{ana, ben} {
						_, err := p.tiles.Spawn(thing{Blob: make([]byte, 60_000)})
						must(t, err)
					}
				}
				w.Sleep(500 * ms)

				start := time.Now()
				mustFail(t, ana.avatars.writeTimed(mine, 2, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
				if took := time.Since(start); took > 3500*ms {
					t.Errorf("the receipt took %v", took)
				}
				start = time.Now()
				_, err := ana.avatars.ReadTimed(t.Context(), theirs, 0)
				if took := time.Since(start); !undecided(err) || took > 3200*ms {
					t.Errorf("the read gave %v after %v", err, took)
				}
			})
		})
	}
}

func TestAReceiptStillWaitsForAReaderWithALongDelta(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		id := ana.avatars.spawn(1)
		must(t, ben.SetDelta(20*time.Second))
		w.CatchUp()
		defer every(frame, func() { _ = ana.shouts().SendTo(ana.id(), thing{}) })() // a busy link is not a stalled one
		must(t, ana.avatars.writeTimed(id, 2, 100*ms).Wait(t.Context()))
		ben.avatars.mustRead(id, 2)
	})
}
