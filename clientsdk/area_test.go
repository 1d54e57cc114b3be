//go:build !js

package clientsdk_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAnAreaShowsOnlyWhatIsInIt(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		near, far, sign := Launch(t, ana, Ships, 50), Launch(t, ana, Ships, 500), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		ben := Join(t, w, 2, clientsdk.WithArea(clientsdk.Area{Radius: 100}))
		own, names := Launch(t, ben, Ships, 9000), map[entity.ID]string{near.ID: "near", far.ID: "far"}
		names[own.ID] = "own"
		expect := func(want ...string) {
			t.Helper()
			w.Sleep(5 * time.Second)
			var got []string
			for c := range own.Changes() {
				got = append(got, fmt.Sprint(names[c.ID], " ", c.Value.Pos.X, map[[2]bool]string{{true, true}: " out", {true}: " deleted"}[[2]bool{c.Removed, c.Outside}]))
			}
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
		expect("near 50", "own 9000")
		ben.Tiles.MustSee(sign, 1)

		for _, x := range []float32{99, 105, 99, 110} { // along the edge
			near.Jump(x)
			expect(fmt.Sprint("near ", x))
		}
		near.Jump(120)
		far.Jump(110)
		expect("near 110 out")

		far.Pos.X = 111
		Must(t, far.Write(far.ID, far.Ship))
		w.Sleep(50 * ms)
		if got, err := own.ReadTimed(t.Context(), far.ID, 20*ms); err != nil || got.Pos.X != 111 {
			t.Fatalf("a read outside the area gave %v, %v", got, err)
		}
		expect()

		Must(t, ben.SetArea(clientsdk.Area{Center: entity.Vec{X: 15}, Radius: 100}))
		expect("far 111")
		w.Isolate(ben.Player)
		far.Jump(700)
		near.Jump(0)
		w.Sleep(3 * time.Second)
		w.Heal()
		expect("far 111 out", "near 0")
		Must(t, near.Delete(near.ID))
		Must(t, ben.SetArea(clientsdk.Area{}))
		expect("far 700", "near 0 deleted")
	})
}

func TestFarEntitiesComeLessOften(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		near, far := Launch(t, ana, Ships, 0), Launch(t, ana, Ships, 500)
		ben := Join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 1000, Near: 200, FarDelta: 500 * ms}))
		view, updates := clientsdk.Open(ben.Room, Ships), map[entity.ID]int{}
		for range 100 {
			near.Jump(near.Pos.X + 1)
			far.Jump(far.Pos.X + 1)
			w.Sleep(61 * ms)
			for c := range view.Changes() {
				updates[c.ID]++
			}
		}
		if updates[near.ID] < 95 || updates[far.ID] > 20 || updates[far.ID] < 11 {
			t.Fatalf("of 100 writes each, %d near ones came and %d far ones", updates[near.ID], updates[far.ID])
		}
	})
}

func TestAreasStayRightOnALossyLink(t *testing.T) {
	cfg := gametest.Config{Link: netsim.Conditions{Delay: 20 * ms, Jitter: 30 * ms, Loss: 0.2}}
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		var pilots []*Pilot
		for range 40 {
			pilots = append(pilots, Launch(t, ana, Ships, 0))
		}
		view, area := clientsdk.Open(ben.Room, Ships), clientsdk.Area{Radius: 100}
		for range 10 {
			for range 60 {
				pl := Pick(w, pilots)
				pl.Pos.X = w.Rand.Float32() * 500
				pl.Fly()
				area.Center.X = min(max(area.Center.X+w.Rand.Float32()*60-30, 0), 500)
				Must(t, ben.SetArea(area))
				w.Sleep(Frame)
			}
			w.Sleep(6 * time.Second)
			for _, pl := range pilots {
				got, seen := view.Get(pl.ID)
				if away := pl.Pos.Sub(area.Center).Len(); seen && (got != pl.Ship || away > 115.1) || !seen && away < 99.9 {
					t.Fatalf("a ship at %v, %v from the center, is seen: %v, at %v", pl.Pos.X, away, seen, got.Pos.X)
				}
			}
		}
		if stats := ben.Stats(); stats.BadInput != 0 {
			t.Fatalf("%+v", stats)
		}
	})
}

func TestAfterALongAbsenceOnlyWhatLeftTheAreaIsOutside(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 100}))
		sailed, sunk, view := Launch(t, ana, Ships, 0), Launch(t, ana, Ships, 0), clientsdk.Open(ben.Room, Ships)
		w.CatchUp()
		for range view.Changes() {
		}
		w.Isolate(ben.Player)
		sailed.Jump(500)
		Must(t, sunk.Delete(sunk.ID))
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		outside := map[entity.ID]bool{}
		for c := range view.Changes() {
			if c.Removed {
				outside[c.ID] = c.Outside
			}
		}
		if len(outside) != 2 || !outside[sailed.ID] || outside[sunk.ID] {
			t.Fatalf("the removals, and whether they are Outside: %v", outside)
		}
	})
}

func TestAReadFindsWhatHasJustLeftTheArea(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ship := Launch(t, Join(t, w, 1), Ships, 50)
		ben := Join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 100}))
		Must(t, ben.SetDelta(2*time.Second))
		w.Sleep(5 * time.Second)

		ship.Pos.X = 500
		Must(t, ship.Write(ship.ID, ship.Ship))
		w.Sleep(50 * ms)
		if got, err := clientsdk.Open(ben.Room, Ships).ReadTimed(t.Context(), ship.ID, 0); err != nil || got.Pos.X != 500 {
			t.Fatalf("the read gave %v, %v", got, err)
		}
	})
}

func TestAnOwnerIsToldOfALostWriteThoughTheEntityLeavesItsArea(t *testing.T) {
	trucks := entity.NewKind[Ship]("truck", entity.Moves(ShipMotion), entity.Stays())
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 3, clientsdk.WithArea(clientsdk.Area{Radius: 100})), Join(t, w, 1)
		truck := Launch(t, ana, trucks, 500)
		w.CatchUp()
		Pin(w, ana)
		w.CutOff(3)
		w.Sleep(25 * time.Second)
		Must(t, clientsdk.Open(ben.Room, trucks).Claim(truck.ID).Wait(t.Context()))
		MustFail(t, truck.Release(truck.ID).Wait(t.Context()), clientsdk.ErrUnavailable)
		truck.Jump(600)
		w.Sleep(time.Second)
		w.Heal()
		w.Sleep(15 * time.Second)
		if got := slices.Collect(truck.Changes()); len(got) != 1 || !got[0].Removed || !got[0].Rollback {
			t.Fatalf("got %+v", got)
		}
	})
}
