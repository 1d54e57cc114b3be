//go:build !js

package clientsdk_test

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// The next build has made N text, which this one cannot decode.
type (
	banner struct {
		Pos entity.Vec
		N   int32
	}
	nextBanner struct {
		Pos entity.Vec
		N   string
	}
)

var (
	banners     = entity.NewKind[banner]("banner", entity.Shared(), entity.Moves(func(f banner) entity.Motion { return entity.Motion{Pos: f.Pos} }))
	nextBanners = entity.NewKind[nextBanner]("banner", entity.Shared(), entity.Moves(func(f nextBanner) entity.Motion { return entity.Motion{Pos: f.Pos} }))
	nextItems   = entity.NewKind[nextBanner]("item", entity.Causal())
)

func mustNotOverwrite(t *testing.T, err error) {
	t.Helper()
	MustFail(t, err, clientsdk.ErrBadValue)
	MustSay(t, err, "field N")
	MustSay(t, err, "Delete the entity first")
}

func mustKeep(t *testing.T, w *World, set *clientsdk.Set[nextBanner], id entity.ID) {
	t.Helper()
	w.CatchUp()
	if got, _ := set.Get(id); got.N != "new" {
		t.Fatalf("the next build's value has become %+v", got)
	}
}

func TestNoWriteReplacesAValueThatDoesNotDecode(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		old, next := clientsdk.Open(w.Join(1).Room, banners), clientsdk.Open(w.Join(1).Room, nextBanners)
		Must(t, next.Write(X, nextBanner{N: "new"}))
		w.CatchUp()

		mustNotOverwrite(t, old.Write(X, banner{}))
		_, err := old.WriteTimed(X, banner{}, 100*ms)
		mustNotOverwrite(t, err)
		_, err = old.Move(X, banner{})
		mustNotOverwrite(t, err)
		mustNotOverwrite(t, old.Teleport(X, banner{}))
		mustKeep(t, w, next, X)

		Must(t, old.Delete(X))
		Must(t, old.Write(X, banner{N: 1}))
		w.CatchUp()
		MustFail(t, next.Write(X, nextBanner{}), clientsdk.ErrBadValue)
	})
}

func TestATransactionThatWouldReplaceSuchAValueFailsWhole(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, next := Join(t, w, 1), clientsdk.Open(w.Join(1).Room, nextItems)
		old, runs := ana.Items(), 0
		mustNotOverwrite(t, ana.Update(func(tx *clientsdk.Tx) error {
			_ = old.In(tx).Write(X, Thing{})
			runs++
			if runs == 1 { // the value comes between the write and the commit
				Must(t, next.Write(X, nextBanner{N: "new"}))
				w.CatchUp()
			}
			return old.In(tx).Write(Y, Thing{})
		}))
		mustNotOverwrite(t, old.Write(X, Thing{}))
		mustKeep(t, w, next, X)
		old.MustNotSee(Y)

		Must(t, ana.Update(func(tx *clientsdk.Tx) error {
			return errors.Join(old.In(tx).Delete(X), old.In(tx).Write(X, Thing{N: 1}))
		}))
		w.CatchUp()
		old.MustSee(X, 1)
	})
}

// hooked encodes as text. It counts its decodings, and lets a test act while it is being encoded.
type hooked struct{ whileEncoding func() }

var hookedDecodings atomic.Int64

func (h hooked) MarshalText() ([]byte, error) {
	if h.whileEncoding != nil {
		h.whileEncoding()
	}
	return nil, nil
}

func (*hooked) UnmarshalText([]byte) error {
	hookedDecodings.Add(1)
	return nil
}

type hookedThing struct {
	N    int32
	Hook hooked
}

var (
	hookedTiles = entity.NewKind[hookedThing]("tile", entity.Shared())
	nextTiles   = entity.NewKind[nextBanner]("tile", entity.Shared())
)

func TestSuchAValueIsSafeIfItComesDuringAWrite(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		old, next := clientsdk.Open(w.Join(1).Room, hookedTiles), clientsdk.Open(w.Join(1).Room, nextTiles)
		mustNotOverwrite(t, old.Write(X, hookedThing{Hook: hooked{func() {
			Must(t, next.Write(X, nextBanner{N: "new"}))
			w.CatchUp()
		}}}))
		mustKeep(t, w, next, X)
	})
}

func TestSuchAValueIsSafeBehindADeferredWrite(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		old, next := Join(t, w, 1).Tiles, clientsdk.Open(w.Join(1).Room, nextTiles)
		old.MustWrite(X, 1)
		w.Sleep(100 * ms)
		old.MustWrite(X, 2)
		w.Sleep(10 * ms)
		Must(t, next.Delete(X))
		Must(t, next.Write(X, nextBanner{N: "new"}))
		w.Sleep(100 * ms)
		old.MustSee(X, 2)
		mustNotOverwrite(t, old.Write(X, Thing{N: 3}))
		mustKeep(t, w, next, X)
	})
}

func TestSuchAValueIsSafeOutsideTheAreaOnceItHasBeenSeenOrRead(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		old := clientsdk.Open(w.Join(1, clientsdk.WithArea(clientsdk.Area{Radius: 100})).Room, banners)
		next, away := clientsdk.Open(w.Join(1).Room, nextBanners), nextBanner{Pos: entity.Vec{X: 500}, N: "new"}
		seen, read := entity.Named("seen"), entity.Named("read")
		Must(t, next.Write(seen, nextBanner{N: "new"}))
		Must(t, next.Write(read, away))
		w.CatchUp()
		Must(t, next.Teleport(seen, away))
		w.CatchUp()
		_, err := old.Read(t.Context(), read)
		MustFail(t, err, clientsdk.ErrBadValue)
		for _, id := range []entity.ID{seen, read} {
			mustNotOverwrite(t, old.Write(id, banner{}))
			mustKeep(t, w, next, id)
		}

		Must(t, old.Delete(seen))
		Must(t, next.Delete(read))
		w.CatchUp()
		if next.Len() != 0 {
			t.Fatal("the deletion from outside did nothing")
		}
		_, err = old.Read(t.Context(), read)
		MustFail(t, err, clientsdk.ErrNotFound)
		Must(t, errors.Join(old.Write(seen, banner{}), old.Write(read, banner{})))
	})
}

func TestOneClientCannotOverwriteItsOwnValueOfAnotherType(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		Must(t, clientsdk.Open(ana.Room, nextTiles).Write(X, nextBanner{N: "new"}))
		mustNotOverwrite(t, ana.Tiles.Write(X, Thing{}))
	})
}

func TestAWriteDoesNotDecodeTheOwnWriteBeforeIt(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		room, before := w.Join(1).Room, hookedDecodings.Load()
		live, causal := clientsdk.Open(room, hookedTiles), clientsdk.Open(room, entity.NewKind[hookedThing]("item", entity.Causal()))
		for n := range int32(100) {
			value := hookedThing{N: n}
			Must(t, errors.Join(live.Write(X, value), causal.Write(X, value)))
			Must(t, room.Update(func(tx *clientsdk.Tx) error { return causal.In(tx).Write(Y, value) }))
			w.Sleep(time.Duration(n) * ms)
		}
		if decodings := hookedDecodings.Load() - before; decodings != 0 {
			t.Fatalf("300 writes decoded %d values", decodings)
		}
	})
}

func TestAValueOfTheWrongTypeIsAnErrorAndACount(t *testing.T) {
	type other struct{ N string }
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, id := Join(t, w, 1), entity.Named("x")
		Must(t, clientsdk.Open(w.Join(1).Room, entity.NewKind[other]("tile", entity.Shared())).Write(id, other{"no"}))
		w.CatchUp()
		ana.Tiles.MustNotSee(id)
		_, err := ana.Tiles.Read(t.Context(), id)
		MustFail(t, err, clientsdk.ErrBadValue)
		MustFail(t, ana.Tiles.DrainChanges()[0].Reason, clientsdk.ErrBadValue)
		if got := ana.Stats().BadInput; got != 1 {
			t.Fatalf("BadInput = %d", got)
		}
	})
}
