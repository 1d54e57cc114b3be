package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAPartitionHeals(t *testing.T) {
	for _, length := range []time.Duration{time.Second, 8 * time.Second, 30 * time.Second, 2 * time.Minute} {
		t.Run(length.String(), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
				ana, ben, cleo := join(t, w, 1), join(t, w, 2), join(t, w, 3)
				a, b := ana.avatars.spawn(1), ben.avatars.spawn(2)
				fought, left := entity.Named("fought"), entity.Named("left")
				w.CatchUp()
				w.CutOff(1)
				ben.tiles.write(fought, 1)
				w.Sleep(100 * ms)
				ana.tiles.write(fought, 2)
				ben.tiles.write(left, 3)
				w.Sleep(length)
				if length > 20*time.Second {
					ana.avatars.mustNotSee(b)
					ben.avatars.mustNotSee(a)
				} else {
					ben.avatars.mustSee(a, 1)
				}
				cleo.avatars.changes()

				w.Heal()
				w.Await(4*time.Second, "all agree", func() bool {
					cleo.avatars.mustSee(b, 2) // never flickers, whatever the other side believed
					return agree(ana, ben, cleo)
				})
				w.CatchUp()
				ben.avatars.mustSee(a, 1)
				ana.avatars.mustSee(b, 2)
				ben.tiles.mustSee(fought, 2)
				ana.tiles.mustSee(left, 3)
			})
		})
	}
}

func TestAChainOfRelaysCarriesEverything(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 5}, func(t *testing.T, w *world) {
		for a := entity.RelayID(1); a <= 5; a++ {
			for b := a + 2; b <= 5; b++ {
				w.Cut(a, b)
			}
		}
		w.CatchUp()
		ana, ben := join(t, w, 1), join(t, w, 5)
		id := ana.avatars.spawn(1)
		w.Sleep(20 * time.Second)
		ben.avatars.mustSee(id, 1)
		must(t, ana.avatars.writeTimed(id, 2, 100*ms).Wait(t.Context()))
		ben.avatars.mustSee(id, 2)
		ana.avatars.write(id, 3)
		w.Sleep(20 * ms)
		ben.avatars.mustReadTimed(id, 10*ms, 3)
	})
}

func TestARestartedRelayCatchesUpBeforeItServes(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		id := ana.tiles.spawn(1)
		w.Crash(3)
		w.Restart(3)
		join(t, w, 3).tiles.mustSee(id, 1)
	})
}

func TestFailoverKeepsThePlayerAndItsWrites(t *testing.T) {
	cfg := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 30 * ms}}
	run(t, cfg, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		avatar, tile := ana.avatars.spawn(1), ana.tiles.spawn(1)
		w.CatchUp()
		if got := ana.Status().Group; len(got) != 3 {
			t.Fatalf("the group is %v", got)
		}
		ben.avatars.changes()

		// Relay 1 acknowledges a write, and dies before it has passed it on.
		w.CutOff(1)
		ana.tiles.write(tile, 2)
		must(t, ana.Flush(t.Context()))
		w.Net.Isolate(cluster.HostName(1))
		ana.avatars.write(avatar, 2)
		w.Await(3*time.Second, "ana is on another relay", func() bool { return ana.connected() && ana.Status().Relay != 1 })
		w.Crash(1)
		w.Sleep(30 * time.Second)
		ben.tiles.mustSee(tile, 2)
		if got := ben.avatars.changes(); len(got) != 1 || got[0].Removed || got[0].Value.N != 2 {
			t.Fatalf("ben saw %+v", got)
		}
		ana.avatars.write(avatar, 3)
		w.CatchUp()
		ben.avatars.mustSee(avatar, 3)
	})
}

func TestAWriteLostWithItsWriterRollsBack(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 1), join(t, w, 2)
		id := ana.tiles.spawn(1)
		w.CatchUp()
		w.Cut(1, 2)
		ana.tiles.writeTimed(id, 2, 0)
		w.Sleep(50 * ms)
		ben.tiles.mustSee(id, 2)
		ben.tiles.changes()
		w.Isolate(ana.Player)
		w.Crash(1)
		w.Sleep(8 * time.Second)
		if got := ben.tiles.changes(); len(got) != 1 || !got[0].Rollback || !agree(ben, cleo) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAStoppingRelayHandsOverAtOnce(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		must(t, ana.SwitchRelay(1))
		w.CatchUp()
		stopped := make(chan error)
		go func() { stopped <- w.Cluster.Stop(1) }()
		w.Await(300*ms, "ana is on relay 2", func() bool { return ana.connected() && ana.Status().Relay == 2 })
		must(t, <-stopped)
		w.Restart(1)
		w.Await(3*time.Second, "ana is back on the relay that she chose", func() bool { return ana.connected() && ana.Status().Relay == 1 })
		mustFail(t, ana.SwitchRelay(9), clientsdk.ErrInvalid)
	})
}

func TestALoneRelayThatRestartsGetsItsRoomBackFromThePlayers(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		avatar, tile := ana.avatars.spawn(1), ben.tiles.spawn(2)
		w.CatchUp()
		ben.avatars.changes()
		w.Crash(1)
		w.Restart(1)
		w.Sleep(10 * time.Second)
		late := join(t, w, 1)
		late.avatars.mustSee(avatar, 1)
		late.tiles.mustSee(tile, 2)
		if got := ben.avatars.changes(); len(got) != 0 {
			t.Fatalf("ben saw %+v", got)
		}
	})
}

func TestAPlayerGoneForTheGraceLeaves(t *testing.T) {
	for _, grace := range []time.Duration{2 * time.Second, 15 * time.Second} {
		for _, withRelay := range []bool{false, true} {
			t.Run(fmt.Sprintf("%v with relay %v", grace, withRelay), func(t *testing.T) {
				cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) { cfg.Grace = grace }}
				gametest.Run(t, cfg, func(t *testing.T, w *world) {
					ana, ben := join(t, w, 1), join(t, w, 2)
					id := ana.avatars.spawn(1)
					w.CatchUp()
					w.Isolate(ana.Player)
					if withRelay {
						w.Net.Isolate(cluster.HostName(1))
					}
					took := w.Await(grace+500*ms, "the avatar goes", func() bool { return ben.avatars.Len() == 0 })
					if took < grace-time.Second {
						t.Fatalf("it went after %v", took)
					}
					w.Sleep(2 * time.Minute) // long enough to be forgotten
					w.Heal()
					w.Await(5*time.Second, "ana joins anew", func() bool { return ben.avatars.has(id, 1) })
				})
			})
		}
	}
}

func TestTheRoomClockIsOneAndNeverGoesBack(t *testing.T) {
	skew := func(cfg *relay.Config) {
		offset := time.Duration(cfg.ID) * 10 * time.Second
		cfg.WallClock = func() time.Time { return time.Now().Add(offset) }
	}
	run(t, gametest.Config{Relays: 3, Relay: skew}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 3)
		w.CatchUp()
		if apart := ana.Now().Sub(ben.Now()).Abs(); apart > 6*ms {
			t.Fatalf("the clocks are %v apart", apart)
		}
		last, id := ben.Now(), entity.Named("x")
		ben.tiles.write(id, 1)
		w.Crash(3)
		w.Await(5*time.Second, "ben has failed over", func() bool {
			now := ben.Now()
			if now.Before(last) {
				t.Fatalf("the clock went from %v to %v", last, now)
			}
			last = now
			return ben.connected() && ben.Status().Relay != 3
		})
		ana.tiles.write(id, 2)
		w.CatchUp()
		ben.tiles.mustSee(id, 2)
	})
}

func TestANewcomersWrongWallClockDoesNotMoveTheRoomClock(t *testing.T) {
	var offset time.Duration
	wall := func(cfg *relay.Config) { cfg.WallClock = func() time.Time { return time.Now().Add(offset) } }
	gametest.Run(t, gametest.Config{Relays: 2, Relay: wall}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		w.Crash(2)
		w.CatchUp()
		offset = time.Hour
		w.Restart(2)
		w.CatchUp()
		for _, p := range []player{ana, join(t, w, 2)} {
			if off := time.Until(p.Now()).Abs(); off > 20*ms {
				t.Fatalf("the room clock moved by %v", off)
			}
		}
	})
}
