package scenarios

import (
	"errors"
	"testing"
	"time"

	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func TestARoomSavedUnderAWrongClockStillConverges(t *testing.T) {
	cfg, disks := onDisks(t, 2)
	wrongBy := 48 * time.Hour
	cfg.Relay = func(cfg *relay.Config) {
		disks.configure(cfg)
		ahead := wrongBy
		cfg.WallClock = func() time.Time { return time.Now().Add(ahead) }
	}
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ana.Open(walls).MustWrite(X, 1)
		w.CatchUp()
		Must(t, errors.Join(ana.Close(), w.Cluster.Close()))
		wrongBy = 0
		w.Restart(1)
		w.Restart(2)

		ana, ben := Join(t, w, 1), Join(t, w, 2)
		ana.Open(walls).MustWrite(X, 2)
		w.CatchUp()
		ben.Open(walls).MustSee(X, 2)
	})
}

func TestASpectatorCannotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve := Join(t, w, 1), dialRogue(t, w)
		defer eve.close()
		eve.hello.Spectator = true
		eve.join(w)
		ana.Tiles.MustWrite(X, 1)
		w.CatchUp()
		eve.skew = -time.Hour // so that its reports cover nothing
		eve.write(eve.writeOf(Tiles, X, 2))
		w.Sleep(time.Second)
		t.Log("after a refused write")
		if _, err := ana.Tiles.ReadTimed(t.Context(), X, 0); err != nil {
			t.Error(err)
		}
		eve.send(wire.Up{Notices: []wire.Key{{Kind: Tiles.Name(), ID: X}}})
		w.Sleep(50 * ms)
		ana.Tiles.MustWrite(Y, 1) // whose answer brings the mark
		w.Sleep(1200 * ms)
		ana.Tiles.MustRead(X, 1)
	})
}

func TestASpectatorCannotGiveARoomItsSettings(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		Join(t, w, 1)
		eve := dialRogue(t, w)
		defer eve.close()
		eve.hello.Spectator, eve.hello.Founding, eve.hello.Settings.MaxPlayers = true, true, 2
		eve.join(w)
		_, err := w.JoinURL(w.URL(1, "test"))
		Must(t, err)
	})
}
