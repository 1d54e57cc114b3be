package scenarios

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

const topSpeed = 100

var (
	badLink    = netsim.Conditions{Delay: 40 * ms, Jitter: 30 * ms, Loss: 0.05}
	speedLimit = relay.CheckWrites(ships, func(w relay.Write[ship]) error {
		if w.Teleport && w.New.Pos.Len() == 0 {
			return nil
		}
		return w.LimitSpeed(topSpeed)
	})
)

func withChecks(relays int, checks ...relay.Check) gametest.Config {
	return withRules(relays, relay.Rules{Checks: checks})
}

// onBadLinks tells a story several times, each with a seed of its own.
func onBadLinks(t *testing.T, times int, cfg gametest.Config, story func(t *testing.T, w *world)) {
	t.Helper()
	cfg.Link = badLink
	for i := range times {
		t.Run(fmt.Sprint(i), func(t *testing.T) { run(t, cfg, story) })
	}
}

// A client's clock is at its worst just after a join or a failover.
func TestARuleSeesTheWritersOwnTime(t *testing.T) {
	clocks := entity.NewKind[time.Time]("clock")
	var wrong atomic.Value
	check := relay.CheckWrites(clocks, func(w relay.Write[time.Time]) error {
		if w.At.Sub(*w.New).Abs() >= ms || w.Old != nil && (w.New.Sub(*w.Old)-w.Elapsed).Abs() >= 2*ms {
			wrong.Store(fmt.Sprintf("from %v to %v is given as %v, until %v", w.Old, w.New, w.Elapsed, w.At))
		}
		return nil
	})
	onBadLinks(t, 5, withChecks(3, check), func(t *testing.T, w *world) {
		wrong.Store("")
		ana := w.Join(2)
		set := clientsdk.Open(ana.Room, clocks)
		id, err := set.Spawn(ana.Now())
		must(t, err)
		for i := range 160 {
			if w.Sleep(50 * ms); i == 60 {
				w.Crash(2)
			}
			_, err = set.WriteTimed(id, ana.Now(), 0)
			must(t, err)
		}
		if got := wrong.Load(); got != "" {
			t.Fatal(got)
		}
	})
}

func TestAnHonestPlayerIsNeverTooFast(t *testing.T) {
	onBadLinks(t, 5, withChecks(3, speedLimit), func(t *testing.T, w *world) {
		// One ship goes by the room's clock, and the other by frames, which sometimes come late and together.
		ana := join(t, w, 2)
		timed, stepped := launch(t, ana, ships, 0), launch(t, ana, ships, 0)
		timed.Vel.X, stepped.Vel.X = topSpeed, topSpeed
		crash := time.AfterFunc(3*time.Second, func() { _ = w.Cluster.Crash(2) }) // the status shows that it did
		defer crash.Stop()
		last := ana.Now()
		for i := 0; i < 500 || !ana.connected() || ana.Status().Relay == 2; i++ {
			frames := 1
			if w.Rand.IntN(50) == 0 {
				frames = 8
			}
			w.Sleep(time.Duration(frames) * frame)
			for range frames {
				stepped.fly()
			}
			now := ana.Now()
			timed.Pos, last = timed.Pos.Add(timed.Vel.Scale(float32(now.Sub(last).Seconds()))), now
			_, err := timed.WriteTimed(timed.id, timed.ship, 0)
			must(t, err)
		}
		must(t, ana.Flush(t.Context()))
		for c := range timed.Changes() {
			must(t, c.Reason)
		}
		for _, id := range []entity.RelayID{1, 3} {
			if n := w.Cluster.Relay(id).Stats().WritesRefused; n != 0 {
				t.Fatalf("relay %d refused %d writes", id, n)
			}
		}
	})
}

func TestASpeedLimitRefusesJumpsAndFalseVelocities(t *testing.T) {
	gametest.Run(t, withChecks(1, speedLimit), func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		pl := launch(t, ana, ships, 5000)
		outcome := func() error {
			must(t, ana.Flush(t.Context()))
			for c := range pl.Changes() {
				pl.ship = c.Value
				return c.Reason
			}
			return nil
		}
		must(t, outcome())
		pl.Vel.X = 2 * topSpeed
		pl.fly()
		mustRefuse(t, outcome(), "a speed of 200")
		pl.jump(4000)
		mustRefuse(t, outcome(), "a step of 1000")
		pl.Pos.X = 0
		pl.fly()
		mustRefuse(t, outcome(), "a step of 5000")
		pl.jump(0)
		must(t, outcome())
		must(t, pl.Delete(pl.id))
		must(t, outcome())
	})
}

func TestSmallStepsAndChangesOfRelayGainNoSpeed(t *testing.T) {
	gametest.Run(t, withChecks(3, speedLimit), func(t *testing.T, w *world) {
		ana, start := join(t, w, 1), time.Now()
		pl := launch(t, ana, ships, 0)
		for i := range 12 {
			must(t, ana.SwitchRelay(entity.RelayID(i%3+1)))
			for range 25 {
				w.Sleep(12 * ms)
				at, _ := pl.Get(pl.id)
				_, err := pl.WriteTimed(pl.id, ship{Pos: at.Pos.Add(entity.Vec{X: 10})}, 0)
				must(t, err)
			}
		}
		must(t, ana.Flush(t.Context()))
		at, _ := pl.Get(pl.id)
		if fair := topSpeed * float32(time.Since(start).Seconds()); at.Pos.X > 1.05*(fair+topSpeed/2) || at.Pos.X < fair/2 {
			t.Fatalf("the ship has come %v, and at the limit would have come %v", at.Pos.X, fair)
		}
	})
}

func TestFalseTimesAndPlacesPassNoSpeedLimit(t *testing.T) {
	gametest.Run(t, withChecks(1, speedLimit), func(t *testing.T, w *world) {
		r := joinRogue(t, w)
		defer r.close()
		move := func(x float32, skew time.Duration) {
			value, err := ships.Encode(ship{Pos: entity.Vec{X: x}}, nil)
			must(t, err)
			r.write(wire.Write{
				Key: wire.Key{Kind: ships.Name(), ID: entity.Named("x")}, Traits: ships.Traits(), Placed: true,
				Made: r.now(), Skew: shared.Time(0).Add(skew), Value: value,
			})
			w.Sleep(20 * ms)
		}
		move(float32(math.NaN()), 0) // refused
		move(0, -time.Hour)
		move(1000, 0) // refused
		move(0, -time.Hour)
		move(1000, 0)         // refused
		move(1000, time.Hour) // refused
		r.mustBeRefused(shared.ErrRefused, shared.ErrRefused, shared.ErrRefused, shared.ErrRefused)
	})
}
