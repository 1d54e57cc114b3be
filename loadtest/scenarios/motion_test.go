package scenarios

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestMovementChoosesItsWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		pl := Launch(t, Join(t, w, 1), Ships, 10)
		w.CatchUp()
		count := func(frames int) (timed int) {
			for range frames {
				if pl.Fly() {
					timed++
				}
				w.Sleep(Frame)
			}
			return timed
		}
		accepted := w.Cluster.Relay(1).Stats().WritesAccepted
		if timed := count(200); timed != 0 || w.Cluster.Relay(1).Stats().WritesAccepted != accepted {
			t.Fatalf("standing still made %d timed writes, or sent lazy ones", timed)
		}
		pl.Vel.X = 50
		if start, straight, border := count(10), count(250), count(100); start != 1 || straight != 0 || border != 1 {
			t.Fatalf("timed writes: %d to start, %d to go straight and %d to cross into a region", start, straight, border)
		}
	})
}

func TestAGameCanSupplyItsOwnPolicy(t *testing.T) {
	eager := entity.NewKind[Ship]("ship", entity.Moves(ShipMotion), entity.WithPolicy(func(s entity.Step) (time.Duration, bool) {
		return 20 * ms, s.Now.Pos.X > 5
	}))
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		pl := Launch(t, ana, eager, 0)
		pl.Vel.X = 200
		if first, second := pl.Fly(), pl.Fly(); first || !second {
			t.Fatalf("the writes were timed: %v, %v", first, second)
		}
		pl.Pos.X = float32(math.NaN())
		_, err := pl.Move(pl.ID, pl.Ship)
		MustFail(t, err, clientsdk.ErrBadValue)
		_, err = ana.Avatars.Move(ana.Avatars.MustSpawn(0), Thing{})
		MustFail(t, err, clientsdk.ErrInvalid)
	})
}

const speed = 200

// zigzag flies for 3,000 frames, with a turn to any heading every fifty. It returns, sorted, how far
// view drew the ship from where it did in the frame before, and from where the ship was.
func zigzag(w *World, pl *Pilot, view *clientsdk.Set[Ship]) (steps, misses []float32) {
	var last entity.Vec
	for n := range 3000 {
		if n%50 == 0 {
			y, x := math.Sincos(w.Rand.Float64() * 2 * math.Pi)
			pl.Vel = entity.Vec{X: float32(x), Y: float32(y)}.Scale(speed)
		}
		pl.Fly()
		at, _ := view.Position(pl.ID)
		steps, misses, last = append(steps, at.Sub(last).Len()), append(misses, at.Sub(pl.Pos).Len()), at
		w.Sleep(Frame)
	}
	slices.Sort(steps)
	slices.Sort(misses)
	return steps, misses
}

func TestARemoteShipGlidesCloseToItsPath(t *testing.T) {
	for name, c := range map[string]struct {
		network netsim.Conditions
		lag     time.Duration // the error allowed, as time at full speed
	}{
		"good":    {netsim.Conditions{Delay: 5 * ms}, 120 * ms},
		"jittery": {netsim.Conditions{Delay: 30 * ms, Jitter: 60 * ms, Loss: 0.03}, 350 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Link: c.network}, func(t *testing.T, w *World) {
				pl, view := Launch(t, Join(t, w, 1), Ships, 0), clientsdk.Open(w.Join(1).Room, Ships)
				w.CatchUp()
				steps, misses := zigzag(w, pl, view)
				if step := steps[2970]; step > 2.5*speed*float32(Frame.Seconds()) {
					t.Errorf("one frame in a hundred, the ship jumps by %v", step)
				}
				if miss := misses[2970]; miss > speed*float32(c.lag.Seconds()) {
					t.Errorf("one frame in a hundred, the ship is %v from its path", miss)
				}
				pl.Vel = entity.Vec{}
				var last entity.Vec
				for range 150 {
					pl.Fly()
					last, _ = view.Position(pl.ID)
					w.Sleep(Frame)
				}
				if miss := last.Sub(pl.Pos).Len(); miss > 0.01 {
					t.Errorf("the ship rests %v from its place", miss)
				}
			})
		})
	}
}

func TestATeleportSnaps(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		pl, view := Launch(t, Join(t, w, 1), Ships, 0), clientsdk.Open(w.Join(2).Room, Ships)
		w.CatchUp()
		var drawn []float32
		for n := range 30 {
			if n == 5 {
				pl.Jump(30)
			}
			pl.Fly()
			at, _ := view.Position(pl.ID)
			drawn = append(drawn, at.X)
			w.Sleep(Frame)
		}
		if got := fmt.Sprint(slices.Compact(drawn)); got != "[0 30]" {
			t.Fatalf("the ship was drawn at %s", got)
		}
	})
}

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
