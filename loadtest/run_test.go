package loadtest_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

const ms = time.Millisecond

// small is four bots for three seconds, 10 ms from their relay.
func small() loadtest.Config {
	return loadtest.Config{
		Rooms: 1, Players: 4, Duration: 3 * time.Second, Seed: 1,
		Medium: loadtest.InMemory, Link: netsim.Conditions{Delay: 10 * ms},
	}
}

func virtual(t *testing.T, cfg loadtest.Config, bots loadtest.NewBot) (report loadtest.Report) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		var err error
		if report, err = loadtest.Run(t.Context(), cfg, bots); err != nil {
			t.Fatal(err)
		}
		t.Logf("\n%v", report)
	})
	return report
}

func walkers(t *testing.T, writes loadtest.Writes, delta time.Duration) loadtest.NewBot {
	t.Helper()
	bots, err := loadtest.Walkers(loadtest.Walk{Writes: writes, Delta: delta})
	if err != nil {
		t.Fatal(err)
	}
	return bots
}

func TestLazyWritesTradeWaitForBytes(t *testing.T) {
	timed := virtual(t, small(), walkers(t, loadtest.Timed, 100*ms))
	lazy := virtual(t, small(), walkers(t, loadtest.Lazy, 0))
	if err := errors.Join(timed.Err(), lazy.Err()); err != nil {
		t.Fatal(err)
	}
	if timed.DeadlineMet != 1 || timed.WaitP50MS < 20 || timed.WaitMaxMS > 101 {
		t.Error("timed writes should wait between the path's delay and Δ")
	}
	if lazy.DeadlineSamples != 0 || lazy.WaitP50MS < 300 || lazy.PositionErrorP99 < 2*timed.PositionErrorP99 {
		t.Error("lazy writes should have no deadline, and wait much longer")
	}
	if timed.BytesMeasured != "wire" || 2*lazy.BytesReceived > timed.BytesReceived {
		t.Error("lazy writes should take far fewer bytes on the wire")
	}
}

func TestEveryWriteIsTimedAtEveryObserverDespiteLoss(t *testing.T) {
	cfg := small()
	cfg.Relays, cfg.Rooms, cfg.Transport, cfg.Link.Loss = 3, 2, loadtest.Mixed, 0.25
	r := virtual(t, cfg, counting(func(set *loadtest.Tracked[counter], id entity.ID, frame uint64) error {
		_, err := set.WriteTimed(id, counter{frame}, 60*ms)
		return err
	}))
	if r.Err() != nil || r.Writes != 8*60 || r.WaitSamples != 3*r.Writes {
		t.Errorf("%d writes gave %d waits, and %v", r.Writes, r.WaitSamples, r.Err())
	}
	if r.DeadlineMet == 0 || r.DeadlineMet == 1 {
		t.Errorf("%v of deadlines were met, want some", r.DeadlineMet)
	}
}

func TestImpossibleDeadlinesAreMissedButBreakNoPromise(t *testing.T) {
	if r := virtual(t, small(), walkers(t, loadtest.Timed, 15*ms)); r.DeadlineMet != 0 || r.Err() != nil {
		t.Errorf("%v met, and %v", r.DeadlineMet, r.Err())
	}
}

type counter struct{ N uint64 }

var (
	counters = entity.NewKind[counter]("counter")
	tiles    = entity.NewKind[counter]("tile", entity.Shared())
)

// counting returns bots that each own a counter, and call step with the number of the frame.
func counting(step func(set *loadtest.Tracked[counter], id entity.ID, frame uint64) error) loadtest.NewBot {
	return func(seat *loadtest.Seat) (loadtest.Bot, error) {
		set := loadtest.Track(seat, counters, func(c counter) uint64 { return c.N })
		id, err := set.Spawn(counter{})
		return func(now time.Duration) error { return step(set, id, uint64(now/loadtest.Frame)+1) }, err
	}
}

func TestReplicasThatEndOnAnotherValueAreCaught(t *testing.T) {
	r := virtual(t, small(), counting(func(set *loadtest.Tracked[counter], id entity.ID, frame uint64) error {
		return errors.Join(set.Write(id, counter{2 * frame}), set.Set.Write(id, counter{2*frame + 1}))
	}))
	if r.Converged || r.Err() == nil || !strings.Contains(r.Difference, "{N:121}") {
		t.Errorf("converged %v, difference %q", r.Converged, r.Difference)
	}
}

func TestGoingBackwardsIsCaught(t *testing.T) {
	r := virtual(t, small(), counting(func(set *loadtest.Tracked[counter], id entity.ID, frame uint64) error {
		_, err := set.WriteTimed(id, counter{frame % 40}, 0)
		return err
	}))
	if !r.Converged || r.Backwards != 16 || r.Err() == nil {
		t.Errorf("converged %v, backwards %d times, want once for each observer and counter", r.Converged, r.Backwards)
	}
}

func TestOwnBotsCanShareSpawnAndDelete(t *testing.T) {
	r := virtual(t, small(), func(seat *loadtest.Seat) (loadtest.Bot, error) {
		floor, shots := loadtest.Track(seat, tiles, nil), loadtest.Track(seat, counters, func(c counter) uint64 { return c.N })
		shot, err := shots.Spawn(counter{})
		return func(time.Duration) (err error) {
			if err := errors.Join(floor.Write(entity.Named("tile"), counter{seat.Rand.Uint64()}), shots.Delete(shot)); err != nil {
				return err
			}
			shot, err = shots.Spawn(counter{})
			return err
		}, err
	})
	if r.Err() != nil || r.Writes != 4*60 || r.UpdatesSeen < r.Writes {
		t.Errorf("%d writes, %d updates, and %v", r.Writes, r.UpdatesSeen, r.Err())
	}
}

func TestAFailingBotEndsTheRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		broken := errors.New("broken")
		_, err := loadtest.Run(t.Context(), small(), counting(func(*loadtest.Tracked[counter], entity.ID, uint64) error { return broken }))
		if !errors.Is(err, broken) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAnInterruptedRunStillReports(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, interrupt := context.WithCancel(t.Context())
		cfg := small()
		cfg.Duration, cfg.Progress = time.Hour, func(loadtest.Progress) { interrupt() }
		r, err := loadtest.Run(ctx, cfg, walkers(t, loadtest.Lazy, 0))
		if err != nil || !r.Interrupted || !r.Converged || r.Seconds > 1 {
			t.Errorf("got %+v, %v", r, err)
		}
	})
}

func TestRunningRelaysAreReachedByURL(t *testing.T) {
	relays, err := cluster.Start(cluster.Config{Relays: 2})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = relays.Close() }()
	cfg := loadtest.Config{
		URLs:  []string{"quic://" + relays.Relay(1).Addr(), relays.Relay(2).WebSocketURL("lobby")},
		Rooms: 1, Players: 2, Duration: 200 * ms,
	}
	r, err := loadtest.Run(t.Context(), cfg, walkers(t, loadtest.Timed, 0))
	if err != nil || r.Err() != nil || r.BytesMeasured != "protocol" {
		t.Fatalf("got %+v, %v", r, err)
	}
	for _, id := range relays.IDs() {
		if relays.Relay(id).Stats().BytesReceived == 0 {
			t.Errorf("relay %d had no player", id)
		}
	}
}

func TestSillySettingsAreNamed(t *testing.T) {
	urls := func(urls ...string) func(*loadtest.Config) {
		return func(c *loadtest.Config) { c.URLs, c.Medium = urls, loadtest.Direct }
	}
	for want, change := range map[string]func(*loadtest.Config){
		"at least 2":     func(c *loadtest.Config) { c.Players = 1 },
		"rooms is 0":     func(c *loadtest.Config) { c.Rooms = 0 },
		"one process":    func(c *loadtest.Config) { c.Rooms = 1 << 30 },
		"positive":       func(c *loadtest.Config) { c.Duration = 0 },
		"as 0.05":        func(c *loadtest.Config) { c.Link.Loss = 5 },
		"1 to 5 relays":  func(c *loadtest.Config) { c.Relays = 6 },
		"ws or mixed":    func(c *loadtest.Config) { c.Transport = "tcp" },
		"no scheme":      urls("localhost:0"),
		"use ws://":      urls("http://localhost:0"),
		"name one room,": urls("quic://localhost:0/a", "quic://localhost:0/b"),
	} {
		cfg := small()
		change(&cfg)
		_, err := loadtest.Run(t.Context(), cfg, walkers(t, loadtest.Lazy, 0))
		if !errors.Is(err, shared.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestWalkersWriteAsSeldomAsTheyAreTold(t *testing.T) {
	bots, err := loadtest.Walkers(loadtest.Walk{Writes: loadtest.Auto, Every: 200 * ms})
	if err != nil {
		t.Fatal(err)
	}
	cfg := small()
	cfg.Observers = 2
	if r := virtual(t, cfg, bots); r.Err() != nil || r.Writes < 4*14 || r.Writes > 4*16 {
		t.Errorf("four walkers made %d writes in 3 s, and %v", r.Writes, r.Err())
	}
}
