package scenarios

import (
	"errors"
	"fmt"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

// createIn writes an entity of each kind in one transaction, and returns why it was rolled back, or nil.
func createIn(t *testing.T, w *world, p player, kinds ...entity.Kind[thing]) error {
	t.Helper()
	first := clientsdk.Open(p.Room, kinds[0])
	must(t, p.Update(func(tx *clientsdk.Tx) (err error) {
		for i, kind := range kinds {
			err = errors.Join(err, clientsdk.Open(p.Room, kind).In(tx).Write(entity.Named(fmt.Sprint(i)), thing{N: -1}))
		}
		return err
	}))
	w.CatchUp()
	for c := range first.Changes() {
		if c.Rollback {
			return c.Reason
		}
	}
	return nil
}

// mustBeFree demands that a kind can still be made as a shared one.
func mustBeFree(t *testing.T, p player, name string) {
	t.Helper()
	set := things{clientsdk.Open(p.Room, entity.NewKind[thing](name, entity.Shared())), t}
	must(t, set.writeTimed(x, 1, 500*ms).Wait(t.Context()))
}

func TestARefusedTransactionFixesNoKindsTraits(t *testing.T) {
	gametest.Run(t, withRules(1, noDebts), func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		mustRefuse(t, createIn(t, w, ana, entity.NewKind[thing]("key", entity.Causal()), items), "in debt")
		mustBeFree(t, ben, "key")
	})
}

func TestATransactionCannotGiveANewKindTwoSetsOfTraits(t *testing.T) {
	cfg := gametest.Config{Relay: func(cfg *relay.Config) { cfg.DataDir = t.TempDir() }}
	gametest.Run(t, cfg, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		live, durable := entity.NewKind[thing]("key", entity.Causal()), entity.NewKind[thing]("key", entity.Causal(), entity.Durable())
		mustFail(t, createIn(t, w, ana, live, durable), clientsdk.ErrKindMismatch)
		mustBeFree(t, ben, "key")
	})
}

func TestATransactionCannotOverstepTheLimitOnKinds(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		var kinds []entity.Kind[thing]
		for n := range wire.MaxKinds + 1 {
			kinds = append(kinds, entity.NewKind[thing](fmt.Sprint("kind ", n), entity.Causal()))
		}
		mustFail(t, createIn(t, w, ana, kinds...), clientsdk.ErrLimit)
		must(t, createIn(t, w, ben, kinds[1:]...))
		mustFail(t, createIn(t, w, ben, kinds[0]), clientsdk.ErrLimit)
	})
}

func TestAnAcceptedTransactionFixesTraitsBeforeItShows(t *testing.T) {
	gametest.Run(t, ring3, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		ben := join(t, w, 1)
		w.CatchUp()
		stall(w, 1, 2)
		ana.items().write(x, 1)
		w.Sleep(50 * ms)
		set := things{clientsdk.Open(ben.Room, entity.NewKind[thing](items.Name(), entity.Shared())), t}
		mustFail(t, set.writeTimed(y, 1, 500*ms).Wait(t.Context()), clientsdk.ErrKindMismatch)
	})
}
