package gametest_test

import (
	"errors"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// The tests are in a file of their own, since go doc shows an example's whole file only if that has no tests.
func TestTheExample(t *testing.T) { testASpawnOutlivesItsRelay(t) }

func TestDurableKindsNeedNoSetUp(t *testing.T) {
	chests := entity.NewKind[Crate]("chest", entity.Shared(), entity.Durable())
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *gametest.World) {
		ana := w.Join(1)
		receipt, err := clientsdk.Open(ana.Room, chests).WriteTimed(entity.Named("a"), Crate{"tea"}, time.Second)
		if err := errors.Join(err, receipt.Wait(t.Context()), ana.Close()); err != nil {
			t.Fatal(err)
		}
		w.Crash(1)
		w.Restart(1)
		if got, _ := clientsdk.Open(w.Join(1).Room, chests).Get(entity.Named("a")); got.Label != "tea" {
			t.Fatalf("after a restart the chest is %+v", got)
		}
	})
}
