package scenarios

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestARelayThatCatchesUpShowsWholeTransactions(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		const transactions = 150
		ledgers := entity.NewKind[Thing]("ledger", entity.Causal())
		ana := Join(t, w, 1)
		set := clientsdk.Open(ana.Room, ledgers)
		for n := range transactions {
			Must(t, ana.Update(func(tx *clientsdk.Tx) error {
				return errors.Join(set.In(tx).Write(entity.Named(fmt.Sprint("debit ", n)), Thing{}), set.In(tx).Write(entity.Named(fmt.Sprint("credit ", n)), Thing{}))
			}))
		}
		w.CatchUp()
		w.CutOff(3)
		w.Crash(3)
		w.Restart(3)
		ben, cleo := Join(t, w, 3), Join(t, w, 3)
		Must(t, cleo.SetDelta(time.Second))
		w.Heal()
		for _, p := range []Player{ben, cleo} {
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
			Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				mine, theirs := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(1)
				w.CatchUp()
				if where == "to the client" {
					w.Net.SetHost(ana.NetHost.Name(), choked)
				} else {
					w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), choked)
				}
				for range 20 {
					for _, p := range []Player{ana, ben} {
						_, err := p.Tiles.Spawn(Thing{Blob: make([]byte, 60_000)})
						Must(t, err)
					}
				}
				w.Sleep(500 * ms)

				start := time.Now()
				MustFail(t, ana.Avatars.MustWriteTimed(mine, 2, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
				if took := time.Since(start); took > 3500*ms {
					t.Errorf("the receipt took %v", took)
				}
				start = time.Now()
				_, err := ana.Avatars.ReadTimed(t.Context(), theirs, 0)
				if took := time.Since(start); !undecided(err) || took > 3200*ms {
					t.Errorf("the read gave %v after %v", err, took)
				}
			})
		})
	}
}

func TestAReceiptStillWaitsForAReaderWithALongDelta(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Avatars.MustSpawn(1)
		Must(t, ben.SetDelta(20*time.Second))
		w.CatchUp()
		defer Every(Frame, func() { _ = ana.Shouts().SendTo(ana.ID(), Thing{}) })() // a busy link is not a stalled one
		Must(t, ana.Avatars.MustWriteTimed(id, 2, 100*ms).Wait(t.Context()))
		ben.Avatars.MustRead(id, 2)
	})
}
