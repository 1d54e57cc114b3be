package scenarios

import (
	"errors"
	"testing"
	"time"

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
	gametest.Run(t, cfg, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		ana.open(walls).write(x, 1)
		w.CatchUp()
		must(t, errors.Join(ana.Close(), w.Cluster.Close()))
		wrongBy = 0
		w.Restart(1)
		w.Restart(2)

		ana, ben := join(t, w, 1), join(t, w, 2)
		ana.open(walls).write(x, 2)
		w.CatchUp()
		ben.open(walls).mustSee(x, 2)
	})
}

func TestASpectatorCannotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, eve := join(t, w, 1), dialRogue(t, w)
		defer eve.close()
		eve.hello.Spectator = true
		eve.join(w)
		ana.tiles.write(x, 1)
		w.CatchUp()
		eve.skew = -time.Hour // so that its reports cover nothing
		eve.write(eve.writeOf(tiles, x, 2))
		w.Sleep(time.Second)
		t.Log("after a refused write")
		if _, err := ana.tiles.ReadTimed(t.Context(), x, 0); err != nil {
			t.Error(err)
		}
		eve.send(wire.Up{Notices: []wire.Key{{Kind: tiles.Name(), ID: x}}})
		w.Sleep(50 * ms)
		ana.tiles.write(y, 1) // whose answer brings the mark
		w.Sleep(1200 * ms)
		ana.tiles.mustRead(x, 1)
	})
}

func TestASpectatorCannotGiveARoomItsSettings(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		join(t, w, 1)
		eve := dialRogue(t, w)
		defer eve.close()
		eve.hello.Spectator, eve.hello.Founding, eve.hello.Settings.MaxPlayers = true, true, 2
		eve.join(w)
		_, err := w.JoinURL(w.URL(1, "test"))
		must(t, err)
	})
}
