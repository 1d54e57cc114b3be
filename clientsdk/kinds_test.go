//go:build !js

package clientsdk_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

// createIn writes an entity of each kind in one transaction, and returns why it was rolled back, or nil.
func createIn(t *testing.T, w *World, p Player, kinds ...entity.Kind[Thing]) error {
	t.Helper()
	first := clientsdk.Open(p.Room, kinds[0])
	Must(t, p.Update(func(tx *clientsdk.Tx) (err error) {
		for i, kind := range kinds {
			err = errors.Join(err, clientsdk.Open(p.Room, kind).In(tx).Write(entity.Named(fmt.Sprint(i)), Thing{N: -1}))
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
func mustBeFree(t *testing.T, p Player, name string) {
	t.Helper()
	set := p.Open(entity.NewKind[Thing](name, entity.Shared()))
	Must(t, set.MustWriteTimed(X, 1, 500*ms).Wait(t.Context()))
}

func TestARefusedTransactionFixesNoKindsTraits(t *testing.T) {
	gametest.Run(t, WithRules(1, noDebts), func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		MustRefuse(t, createIn(t, w, ana, entity.NewKind[Thing]("key", entity.Causal()), Items), "in debt")
		mustBeFree(t, ben, "key")
	})
}

func TestATransactionCannotGiveANewKindTwoSetsOfTraits(t *testing.T) {
	cfg := gametest.Config{Relay: func(cfg *relay.Config) { cfg.DataDir = t.TempDir() }}
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		live, durable := entity.NewKind[Thing]("key", entity.Causal()), entity.NewKind[Thing]("key", entity.Causal(), entity.Durable())
		MustFail(t, createIn(t, w, ana, live, durable), clientsdk.ErrKindMismatch)
		mustBeFree(t, ben, "key")
	})
}

func TestATransactionCannotOverstepTheLimitOnKinds(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		var kinds []entity.Kind[Thing]
		for n := range wire.MaxKinds + 1 {
			kinds = append(kinds, entity.NewKind[Thing](fmt.Sprint("kind ", n), entity.Causal()))
		}
		MustFail(t, createIn(t, w, ana, kinds...), clientsdk.ErrLimit)
		Must(t, createIn(t, w, ben, kinds[1:]...))
		MustFail(t, createIn(t, w, ben, kinds[0]), clientsdk.ErrLimit)
	})
}

func TestAnAcceptedTransactionFixesTraitsBeforeItShows(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ben := Join(t, w, 1)
		w.CatchUp()
		Stall(w, 1, 2)
		ana.Items().MustWrite(X, 1)
		w.Sleep(50 * ms)
		set := ben.Open(entity.NewKind[Thing](Items.Name(), entity.Shared()))
		MustFail(t, set.MustWriteTimed(Y, 1, 500*ms).Wait(t.Context()), clientsdk.ErrKindMismatch)
	})
}

func TestAnOlderBuildKeepsFieldsThatItDoesNotKnow(t *testing.T) {
	type newer struct {
		N   int32
		Hat string
	}
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		hats := clientsdk.Open(w.Join(1).Room, entity.NewKind[newer]("tile", entity.Shared()))
		old, id := Join(t, w, 1), entity.Named("snowman")
		Must(t, hats.Write(id, newer{1, "top"}))
		w.CatchUp()
		old.Tiles.MustWrite(id, 2)
		w.CatchUp()
		if got, _ := hats.Get(id); got != (newer{2, "top"}) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAKindDeclaredDifferentlyIsRefused(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		rogue := Open(t, w.Join(1).Room, entity.NewKind[Thing]("avatar", entity.Shared()))
		MustFail(t, rogue.Write(id, Thing{}), clientsdk.ErrKindMismatch)
		rogue.DrainChanges()
		own := rogue.MustSpawn(2)
		w.CatchUp()
		rogue.MustNotSee(own)
		if got := rogue.DrainChanges(); len(got) != 1 || !got[0].Rollback || !got[0].Removed {
			t.Fatalf("got %+v", got)
		} else {
			MustFail(t, got[0].Reason, clientsdk.ErrKindMismatch)
		}
	})
}
