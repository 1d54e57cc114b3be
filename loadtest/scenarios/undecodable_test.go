package scenarios

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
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
	mustFail(t, err, clientsdk.ErrBadValue)
	mustSay(t, err, "field N")
	mustSay(t, err, "Delete the entity first")
}

func mustKeep(t *testing.T, w *world, set *clientsdk.Set[nextBanner], id entity.ID) {
	t.Helper()
	w.CatchUp()
	if got, _ := set.Get(id); got.N != "new" {
		t.Fatalf("the next build's value has become %+v", got)
	}
}

func TestNoWriteReplacesAValueThatDoesNotDecode(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		old, next := clientsdk.Open(w.Join(1).Room, banners), clientsdk.Open(w.Join(1).Room, nextBanners)
		must(t, next.Write(x, nextBanner{N: "new"}))
		w.CatchUp()

		mustNotOverwrite(t, old.Write(x, banner{}))
		_, err := old.WriteTimed(x, banner{}, 100*ms)
		mustNotOverwrite(t, err)
		_, err = old.Move(x, banner{})
		mustNotOverwrite(t, err)
		mustNotOverwrite(t, old.Teleport(x, banner{}))
		mustKeep(t, w, next, x)

		must(t, old.Delete(x))
		must(t, old.Write(x, banner{N: 1}))
		w.CatchUp()
		mustFail(t, next.Write(x, nextBanner{}), clientsdk.ErrBadValue)
	})
}

func TestATransactionThatWouldReplaceSuchAValueFailsWhole(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, next := join(t, w, 1), clientsdk.Open(w.Join(1).Room, nextItems)
		old, runs := ana.items(), 0
		mustNotOverwrite(t, ana.Update(func(tx *clientsdk.Tx) error {
			_ = old.In(tx).Write(x, thing{})
			runs++
			if runs == 1 { // the value comes between the write and the commit
				must(t, next.Write(x, nextBanner{N: "new"}))
				w.CatchUp()
			}
			return old.In(tx).Write(y, thing{})
		}))
		mustNotOverwrite(t, old.Write(x, thing{}))
		mustKeep(t, w, next, x)
		old.mustNotSee(y)

		must(t, ana.Update(func(tx *clientsdk.Tx) error {
			return errors.Join(old.In(tx).Delete(x), old.In(tx).Write(x, thing{N: 1}))
		}))
		w.CatchUp()
		old.mustSee(x, 1)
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
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		old, next := clientsdk.Open(w.Join(1).Room, hookedTiles), clientsdk.Open(w.Join(1).Room, nextTiles)
		mustNotOverwrite(t, old.Write(x, hookedThing{Hook: hooked{func() {
			must(t, next.Write(x, nextBanner{N: "new"}))
			w.CatchUp()
		}}}))
		mustKeep(t, w, next, x)
	})
}

func TestSuchAValueIsSafeBehindAHeldWrite(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		old, next := join(t, w, 1).tiles, clientsdk.Open(w.Join(1).Room, nextTiles)
		old.write(x, 1)
		w.Sleep(100 * ms)
		old.write(x, 2)
		w.Sleep(10 * ms)
		must(t, next.Delete(x))
		must(t, next.Write(x, nextBanner{N: "new"}))
		w.Sleep(100 * ms)
		old.mustSee(x, 2)
		mustNotOverwrite(t, old.Write(x, thing{N: 3}))
		mustKeep(t, w, next, x)
	})
}

func TestSuchAValueIsSafeOutsideTheAreaOnceItHasBeenSeenOrRead(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		old := clientsdk.Open(w.Join(1, clientsdk.WithArea(clientsdk.Area{Radius: 100})).Room, banners)
		next, away := clientsdk.Open(w.Join(1).Room, nextBanners), nextBanner{Pos: entity.Vec{X: 500}, N: "new"}
		seen, read := entity.Named("seen"), entity.Named("read")
		must(t, next.Write(seen, nextBanner{N: "new"}))
		must(t, next.Write(read, away))
		w.CatchUp()
		must(t, next.Teleport(seen, away))
		w.CatchUp()
		_, err := old.Read(t.Context(), read)
		mustFail(t, err, clientsdk.ErrBadValue)
		for _, id := range []entity.ID{seen, read} {
			mustNotOverwrite(t, old.Write(id, banner{}))
			mustKeep(t, w, next, id)
		}

		must(t, old.Delete(seen))
		must(t, next.Delete(read))
		w.CatchUp()
		if next.Len() != 0 {
			t.Fatal("the deletion from outside did nothing")
		}
		_, err = old.Read(t.Context(), read)
		mustFail(t, err, clientsdk.ErrNotFound)
		must(t, errors.Join(old.Write(seen, banner{}), old.Write(read, banner{})))
	})
}

func TestOneClientCannotOverwriteItsOwnValueOfAnotherType(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		must(t, clientsdk.Open(ana.Room, nextTiles).Write(x, nextBanner{N: "new"}))
		mustNotOverwrite(t, ana.tiles.Write(x, thing{}))
	})
}

func TestAWriteDoesNotDecodeTheOwnWriteBeforeIt(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		room, before := w.Join(1).Room, hookedDecodings.Load()
		live, causal := clientsdk.Open(room, hookedTiles), clientsdk.Open(room, entity.NewKind[hookedThing]("item", entity.Causal()))
		for n := range int32(100) {
			value := hookedThing{N: n}
			must(t, errors.Join(live.Write(x, value), causal.Write(x, value)))
			must(t, room.Update(func(tx *clientsdk.Tx) error { return causal.In(tx).Write(y, value) }))
			w.Sleep(time.Duration(n) * ms)
		}
		if decodings := hookedDecodings.Load() - before; decodings != 0 {
			t.Fatalf("300 writes decoded %d values", decodings)
		}
	})
}
