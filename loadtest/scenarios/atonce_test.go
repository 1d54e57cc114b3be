package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func mustMissNothing(t *testing.T, w *World, players ...Player) {
	t.Helper()
	w.CatchUp()
	for _, id := range w.Cluster.IDs() {
		if missed := w.Cluster.Relay(id).Stats().DeadlinesMissed; missed != 0 {
			t.Errorf("relay %d counts %d missed deadlines", id, missed)
		}
	}
	for _, p := range players {
		if missed := p.Stats().MissedDeadlines; missed != 0 {
			t.Errorf("a player counts %d missed deadlines", missed)
		}
	}
}

func TestSettingsGoAtOnceAndHaveNoDeadline(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		for seats := 3; seats < 6; seats++ {
			Must(t, ana.SetSettings(clientsdk.RoomSettings{MaxPlayers: seats}))
			w.Await(40*ms, "ben has the settings", func() bool { return ben.Settings().MaxPlayers == seats })
			w.Sleep(100 * ms)
		}
		mustMissNothing(t, w, ana, ben)
	})
}

func TestATeleportGoesAtOnceIfThePolicyGivesNoDelta(t *testing.T) {
	lazy := entity.NewKind[Ship]("ship", entity.Moves(ShipMotion), entity.WithPolicy(func(entity.Step) (time.Duration, bool) { return 0, false }))
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		pl, view := Launch(t, ana, lazy, 0), clientsdk.Open(ben.Room, lazy)
		w.CatchUp()
		pl.Jump(30)
		w.Await(20*ms, "ben has the jump", func() bool {
			got, _ := view.Get(pl.ID)
			return got.Pos.X == 30
		})
		mustMissNothing(t, w, ana, ben)
	})
}
