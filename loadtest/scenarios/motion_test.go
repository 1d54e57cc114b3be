package scenarios

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

type ship struct{ Pos, Vel entity.Vec }

func shipMotion(s ship) entity.Motion { return entity.Motion(s) }

var ships = entity.NewKind[ship]("ship", entity.Moves(shipMotion))

const frame = 16 * ms

// pilot flies one ship.
type pilot struct {
	*clientsdk.Set[ship]
	t  *testing.T
	id entity.ID
	ship
}

func launch(t *testing.T, p player, kind entity.Kind[ship], x float32) *pilot {
	t.Helper()
	pl := &pilot{Set: clientsdk.Open(p.Room, kind), t: t, ship: ship{Pos: entity.Vec{X: x}}}
	var err error
	pl.id, err = pl.Spawn(pl.ship)
	must(t, err)
	return pl
}

func (pl *pilot) fly() (timed bool) {
	pl.t.Helper()
	pl.Pos = pl.Pos.Add(pl.Vel.Scale(float32(frame.Seconds())))
	timed, err := pl.Move(pl.id, pl.ship)
	must(pl.t, err)
	return timed
}

func (pl *pilot) jump(x float32) {
	pl.t.Helper()
	pl.Pos.X = x
	must(pl.t, pl.Teleport(pl.id, pl.ship))
}

func TestMovementChoosesItsWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		pl := launch(t, join(t, w, 1), ships, 10)
		w.CatchUp()
		count := func(frames int) (timed int) {
			for range frames {
				if pl.fly() {
					timed++
				}
				w.Sleep(frame)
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
	eager := entity.NewKind[ship]("ship", entity.Moves(shipMotion), entity.WithPolicy(func(s entity.Step) (time.Duration, bool) {
		return 20 * ms, s.Now.Pos.X > 5
	}))
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		pl := launch(t, ana, eager, 0)
		pl.Vel.X = 200
		if first, second := pl.fly(), pl.fly(); first || !second {
			t.Fatalf("the writes were timed: %v, %v", first, second)
		}
		pl.Pos.X = float32(math.NaN())
		_, err := pl.Move(pl.id, pl.ship)
		mustFail(t, err, clientsdk.ErrBadValue)
		_, err = ana.avatars.Move(ana.avatars.spawn(0), thing{})
		mustFail(t, err, clientsdk.ErrInvalid)
	})
}

const speed = 200

// zigzag flies for 3,000 frames, with a turn to any heading every fifty. It returns, sorted, how far
// view drew the ship from where it did in the frame before, and from where the ship was.
func (pl *pilot) zigzag(w *world, view *clientsdk.Set[ship]) (steps, misses []float32) {
	var last entity.Vec
	for n := range 3000 {
		if n%50 == 0 {
			y, x := math.Sincos(w.Rand.Float64() * 2 * math.Pi)
			pl.Vel = entity.Vec{X: float32(x), Y: float32(y)}.Scale(speed)
		}
		pl.fly()
		at, _ := view.Position(pl.id)
		steps, misses, last = append(steps, at.Sub(last).Len()), append(misses, at.Sub(pl.Pos).Len()), at
		w.Sleep(frame)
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
			gametest.Run(t, gametest.Config{Link: c.network}, func(t *testing.T, w *world) {
				pl, view := launch(t, join(t, w, 1), ships, 0), clientsdk.Open(w.Join(1).Room, ships)
				w.CatchUp()
				steps, misses := pl.zigzag(w, view)
				if step := steps[2970]; step > 2.5*speed*float32(frame.Seconds()) {
					t.Errorf("one frame in a hundred, the ship jumps by %v", step)
				}
				if miss := misses[2970]; miss > speed*float32(c.lag.Seconds()) {
					t.Errorf("one frame in a hundred, the ship is %v from its path", miss)
				}
				pl.Vel = entity.Vec{}
				var last entity.Vec
				for range 150 {
					pl.fly()
					last, _ = view.Position(pl.id)
					w.Sleep(frame)
				}
				if miss := last.Sub(pl.Pos).Len(); miss > 0.01 {
					t.Errorf("the ship rests %v from its place", miss)
				}
			})
		})
	}
}

func TestATeleportSnaps(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		pl, view := launch(t, join(t, w, 1), ships, 0), clientsdk.Open(w.Join(2).Room, ships)
		w.CatchUp()
		var drawn []float32
		for n := range 30 {
			if n == 5 {
				pl.jump(30)
			}
			pl.fly()
			at, _ := view.Position(pl.id)
			drawn = append(drawn, at.X)
			w.Sleep(frame)
		}
		if got := fmt.Sprint(slices.Compact(drawn)); got != "[0 30]" {
			t.Fatalf("the ship was drawn at %s", got)
		}
	})
}

func TestAnAreaShowsOnlyWhatIsInIt(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		near, far, sign := launch(t, ana, ships, 50), launch(t, ana, ships, 500), ana.tiles.spawn(1)
		w.CatchUp()
		ben := join(t, w, 2, clientsdk.WithArea(clientsdk.Area{Radius: 100}))
		own, names := launch(t, ben, ships, 9000), map[entity.ID]string{near.id: "near", far.id: "far"}
		names[own.id] = "own"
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
		ben.tiles.mustSee(sign, 1)

		for _, x := range []float32{99, 105, 99, 110} { // along the edge
			near.jump(x)
			expect(fmt.Sprint("near ", x))
		}
		near.jump(120)
		far.jump(110)
		expect("near 110 out")

		far.Pos.X = 111
		must(t, far.Write(far.id, far.ship))
		w.Sleep(50 * ms)
		if got, err := own.ReadTimed(t.Context(), far.id, 20*ms); err != nil || got.Pos.X != 111 {
			t.Fatalf("a read outside the area gave %v, %v", got, err)
		}
		expect()

		must(t, ben.SetArea(clientsdk.Area{Center: entity.Vec{X: 15}, Radius: 100}))
		expect("far 111")
		w.Isolate(ben.Player)
		far.jump(700)
		near.jump(0)
		w.Sleep(3 * time.Second)
		w.Heal()
		expect("far 111 out", "near 0")
		must(t, near.Delete(near.id))
		must(t, ben.SetArea(clientsdk.Area{}))
		expect("far 700", "near 0 deleted")
	})
}

func TestFarEntitiesComeLessOften(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		near, far := launch(t, ana, ships, 0), launch(t, ana, ships, 500)
		ben := join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 1000, Near: 200, FarDelta: 500 * ms}))
		view, updates := clientsdk.Open(ben.Room, ships), map[entity.ID]int{}
		for range 100 {
			near.jump(near.Pos.X + 1)
			far.jump(far.Pos.X + 1)
			w.Sleep(61 * ms)
			for c := range view.Changes() {
				updates[c.ID]++
			}
		}
		if updates[near.id] < 95 || updates[far.id] > 20 || updates[far.id] < 11 {
			t.Fatalf("of 100 writes each, %d near ones came and %d far ones", updates[near.id], updates[far.id])
		}
	})
}

func TestAreasStayRightOnALossyLink(t *testing.T) {
	cfg := gametest.Config{Link: netsim.Conditions{Delay: 20 * ms, Jitter: 30 * ms, Loss: 0.2}}
	gametest.Run(t, cfg, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		var pilots []*pilot
		for range 40 {
			pilots = append(pilots, launch(t, ana, ships, 0))
		}
		view, area := clientsdk.Open(ben.Room, ships), clientsdk.Area{Radius: 100}
		for range 10 {
			for range 60 {
				pl := pick(w, pilots)
				pl.Pos.X = w.Rand.Float32() * 500
				pl.fly()
				area.Center.X = min(max(area.Center.X+w.Rand.Float32()*60-30, 0), 500)
				must(t, ben.SetArea(area))
				w.Sleep(frame)
			}
			w.Sleep(6 * time.Second)
			for _, pl := range pilots {
				got, seen := view.Get(pl.id)
				if away := pl.Pos.Sub(area.Center).Len(); seen && (got != pl.ship || away > 115.1) || !seen && away < 99.9 {
					t.Fatalf("a ship at %v, %v from the center, is seen: %v, at %v", pl.Pos.X, away, seen, got.Pos.X)
				}
			}
		}
		if stats := ben.Stats(); stats.BadInput != 0 {
			t.Fatalf("%+v", stats)
		}
	})
}
