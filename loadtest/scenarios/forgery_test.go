package scenarios

import (
	"testing"
	"time"

	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

func TestAForgedFrontierExposesNothingAndStallsNobody(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anas, bens := ana.Items(), ben.Items()
		w.CatchUp()
		Stall(w, 2, 3)
		anas.MustWrite(X, 1)
		w.Sleep(100 * ms)

		// A relay counts from room time, so a forger can guess the count of a hidden version.
		var forged []wire.Frontier
		for _, n := range []uint64{uint64(shared.TimeOf(time.Now().Add(-95 * ms))), uint64(shared.TimeOf(time.Now())), 1 << 61} {
			forged = append(forged, wire.Frontier{Vector: wire.Vector{{Relay: 1, N: n}}})
		}
		for _, f := range forged {
			eve := dialRogue(t, w)
			defer eve.close()
			eve.hello.Resumed, eve.hello.Bookmark.Frontier = true, f
			eve.join(w)
			eve.send(wire.Up{Header: wire.Header{Ops: []wire.Op{{Body: wire.Encode(&wire.Depend{Call: 1, Frontier: f})}}}})
			w.Sleep(20 * ms)
			eve.mustBeRefused(shared.ErrInvalid)
			bens.MustNotSee(X)
		}

		anas.MustWrite(Y, 2)
		w.Await(4*time.Second, "both writes show", func() bool { return bens.Has(X, 1) && bens.Has(Y, 2) })
		MustConverge(t, w, ana, ben)
	})
}

func TestANoticeOfACausalEntityDisconnectsNobody(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve := Join(t, w, 1), joinRogue(t, w)
		defer eve.close()
		ana.Items().MustWrite(X, 1)
		w.CatchUp()
		eve.send(wire.Up{Notices: []wire.Key{{Kind: Items.Name(), ID: X}}})
		eve.conn.Send(wire.Encode(&wire.Goodbye{}))
		w.CatchUp()
		if s := ana.Stats(); s.Reconnects != 0 {
			t.Fatalf("ana lost %d connections, over %d bad messages", s.Reconnects, s.BadInput)
		}
	})
}
