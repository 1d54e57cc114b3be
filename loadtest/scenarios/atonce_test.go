package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func mustMissNothing(t *testing.T, w *world, players ...player) {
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
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		for seats := 3; seats < 6; seats++ {
			must(t, ana.SetSettings(clientsdk.RoomSettings{MaxPlayers: seats}))
			w.Await(40*ms, "ben has the settings", func() bool { return ben.Settings().MaxPlayers == seats })
			w.Sleep(100 * ms)
		}
		mustMissNothing(t, w, ana, ben)
	})
}

func TestATeleportGoesAtOnceIfThePolicyGivesNoDelta(t *testing.T) {
	lazy := entity.NewKind[ship]("ship", entity.Moves(shipMotion), entity.WithPolicy(func(entity.Step) (time.Duration, bool) { return 0, false }))
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		pl, view := launch(t, ana, lazy, 0), clientsdk.Open(ben.Room, lazy)
		w.CatchUp()
		pl.jump(30)
		w.Await(20*ms, "ben has the jump", func() bool {
			got, _ := view.Get(pl.id)
			return got.Pos.X == 30
		})
		mustMissNothing(t, w, ana, ben)
	})
}
