package relay_test

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

const topSpeed = 100

var speedLimit = relay.CheckWrites(Ships, func(w relay.Write[Ship]) error {
	if w.Teleport && w.New.Pos.Len() == 0 {
		return nil
	}
	return w.LimitSpeed(topSpeed)
})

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
	OnBadLinks(t, 5, withChecks(3, check), func(t *testing.T, w *World) {
		wrong.Store("")
		ana := w.Join(2)
		set := clientsdk.Open(ana.Room, clocks)
		id, err := set.Spawn(ana.Now())
		Must(t, err)
		for i := range 160 {
			if w.Sleep(50 * ms); i == 60 {
				w.Crash(2)
			}
			_, err = set.WriteTimed(id, ana.Now(), 0)
			Must(t, err)
		}
		if got := wrong.Load(); got != "" {
			t.Fatal(got)
		}
	})
}

func TestAnHonestPlayerIsNeverTooFast(t *testing.T) {
	OnBadLinks(t, 5, withChecks(3, speedLimit), func(t *testing.T, w *World) {
		// One ship goes by the room's clock, and the other by frames, which sometimes come late and together.
		ana := Join(t, w, 2)
		timed, stepped := Launch(t, ana, Ships, 0), Launch(t, ana, Ships, 0)
		timed.Vel.X, stepped.Vel.X = topSpeed, topSpeed
		crash := time.AfterFunc(3*time.Second, func() { _ = w.Cluster.Crash(2) }) // the status shows that it did
		defer crash.Stop()
		last := ana.Now()
		for i := 0; i < 500 || !ana.Connected() || ana.Status().Relay == 2; i++ {
			frames := 1
			if w.Rand.IntN(50) == 0 {
				frames = 8
			}
			w.Sleep(time.Duration(frames) * Frame)
			for range frames {
				stepped.Fly()
			}
			now := ana.Now()
			timed.Pos, last = timed.Pos.Add(timed.Vel.Scale(float32(now.Sub(last).Seconds()))), now
			_, err := timed.WriteTimed(timed.ID, timed.Ship, 0)
			Must(t, err)
		}
		Must(t, ana.Flush(t.Context()))
		for c := range timed.Changes() {
			Must(t, c.Reason)
		}
		for _, id := range []entity.RelayID{1, 3} {
			if n := w.Cluster.Relay(id).Stats().WritesRefused; n != 0 {
				t.Fatalf("relay %d refused %d writes", id, n)
			}
		}
	})
}

func TestASpeedLimitRefusesJumpsAndFalseVelocities(t *testing.T) {
	gametest.Run(t, withChecks(1, speedLimit), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		pl := Launch(t, ana, Ships, 5000)
		outcome := func() error {
			Must(t, ana.Flush(t.Context()))
			for c := range pl.Changes() {
				pl.Ship = c.Value
				return c.Reason
			}
			return nil
		}
		Must(t, outcome())
		pl.Vel.X = 2 * topSpeed
		pl.Fly()
		MustRefuse(t, outcome(), "a speed of 200")
		pl.Jump(4000)
		MustRefuse(t, outcome(), "a step of 1000")
		pl.Pos.X = 0
		pl.Fly()
		MustRefuse(t, outcome(), "a step of 5000")
		pl.Jump(0)
		Must(t, outcome())
		Must(t, pl.Delete(pl.ID))
		Must(t, outcome())
	})
}

func TestSmallStepsAndChangesOfRelayGainNoSpeed(t *testing.T) {
	gametest.Run(t, withChecks(3, speedLimit), func(t *testing.T, w *World) {
		ana, start := Join(t, w, 1), time.Now()
		pl := Launch(t, ana, Ships, 0)
		for i := range 12 {
			Must(t, ana.SwitchRelay(entity.RelayID(i%3+1)))
			for range 25 {
				w.Sleep(12 * ms)
				at, _ := pl.Get(pl.ID)
				_, err := pl.WriteTimed(pl.ID, Ship{Pos: at.Pos.Add(entity.Vec{X: 10})}, 0)
				Must(t, err)
			}
		}
		Must(t, ana.Flush(t.Context()))
		at, _ := pl.Get(pl.ID)
		if fair := topSpeed * float32(time.Since(start).Seconds()); at.Pos.X > 1.05*(fair+topSpeed/2) || at.Pos.X < fair/2 {
			t.Fatalf("the ship has come %v, and at the limit would have come %v", at.Pos.X, fair)
		}
	})
}

func TestFalseTimesAndPlacesPassNoSpeedLimit(t *testing.T) {
	gametest.Run(t, withChecks(1, speedLimit), func(t *testing.T, w *World) {
		r := joinRogue(t, w)
		defer r.close()
		move := func(x float32, skew time.Duration) {
			value, err := Ships.Encode(Ship{Pos: entity.Vec{X: x}}, nil)
			Must(t, err)
			r.write(wire.Write{
				Key: wire.Key{Kind: Ships.Name(), ID: entity.Named("x")}, Traits: Ships.Traits(), Placed: true,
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
