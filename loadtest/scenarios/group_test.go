package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAPartitionHeals(t *testing.T) {
	for _, length := range []time.Duration{time.Second, 8 * time.Second, 30 * time.Second, 2 * time.Minute} {
		t.Run(length.String(), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
				ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)
				a, b := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(2)
				fought, left := entity.Named("fought"), entity.Named("left")
				w.CatchUp()
				w.CutOff(1)
				ben.Tiles.MustWrite(fought, 1)
				w.Sleep(100 * ms)
				ana.Tiles.MustWrite(fought, 2)
				ben.Tiles.MustWrite(left, 3)
				w.Sleep(length)
				if length > 20*time.Second {
					ana.Avatars.MustNotSee(b)
					ben.Avatars.MustNotSee(a)
				} else {
					ben.Avatars.MustSee(a, 1)
				}
				cleo.Avatars.DrainChanges()

				w.Heal()
				w.Await(4*time.Second, "all agree", func() bool {
					cleo.Avatars.MustSee(b, 2) // never flickers, whatever the other side believed
					return Agree(ana, ben, cleo)
				})
				w.CatchUp()
				ben.Avatars.MustSee(a, 1)
				ana.Avatars.MustSee(b, 2)
				ben.Tiles.MustSee(fought, 2)
				ana.Tiles.MustSee(left, 3)
			})
		})
	}
}

func TestAChainOfRelaysCarriesEverything(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 5}, func(t *testing.T, w *World) {
		for a := entity.RelayID(1); a <= 5; a++ {
			for b := a + 2; b <= 5; b++ {
				w.Cut(a, b)
			}
		}
		w.CatchUp()
		ana, ben := Join(t, w, 1), Join(t, w, 5)
		id := ana.Avatars.MustSpawn(1)
		w.Sleep(20 * time.Second)
		ben.Avatars.MustSee(id, 1)
		Must(t, ana.Avatars.MustWriteTimed(id, 2, 100*ms).Wait(t.Context()))
		ben.Avatars.MustSee(id, 2)
		ana.Avatars.MustWrite(id, 3)
		w.Sleep(20 * ms)
		ben.Avatars.MustReadTimed(id, 10*ms, 3)
	})
}

func TestARestartedRelayCatchesUpBeforeItServes(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		id := ana.Tiles.MustSpawn(1)
		w.Crash(3)
		w.Restart(3)
		Join(t, w, 3).Tiles.MustSee(id, 1)
	})
}

func TestFailoverKeepsThePlayerAndItsWrites(t *testing.T) {
	cfg := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 30 * ms}}
	Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		avatar, tile := ana.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		if got := ana.Status().Group; len(got) != 3 {
			t.Fatalf("the group is %v", got)
		}
		ben.Avatars.DrainChanges()

		// Relay 1 acknowledges a write, and dies before it has passed it on.
		w.CutOff(1)
		ana.Tiles.MustWrite(tile, 2)
		Must(t, ana.Flush(t.Context()))
		w.Net.Isolate(cluster.HostName(1))
		ana.Avatars.MustWrite(avatar, 2)
		w.Await(3*time.Second, "ana is on another relay", func() bool { return ana.Connected() && ana.Status().Relay != 1 })
		w.Crash(1)
		w.Sleep(30 * time.Second)
		ben.Tiles.MustSee(tile, 2)
		if got := ben.Avatars.DrainChanges(); len(got) != 1 || got[0].Removed || got[0].Value.N != 2 {
			t.Fatalf("ben saw %+v", got)
		}
		ana.Avatars.MustWrite(avatar, 3)
		w.CatchUp()
		ben.Avatars.MustSee(avatar, 3)
	})
}

func TestAWriteLostWithItsWriterRollsBack(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		id := ana.Tiles.MustSpawn(1)
		w.CatchUp()
		w.Cut(1, 2)
		ana.Tiles.MustWriteTimed(id, 2, 0)
		w.Sleep(50 * ms)
		ben.Tiles.MustSee(id, 2)
		ben.Tiles.DrainChanges()
		w.Isolate(ana.Player)
		w.Crash(1)
		w.Sleep(8 * time.Second)
		if got := ben.Tiles.DrainChanges(); len(got) != 1 || !got[0].Rollback || !Agree(ben, cleo) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAStoppingRelayHandsOverAtOnce(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		Must(t, ana.SwitchRelay(1))
		w.CatchUp()
		stopped := make(chan error)
		go func() { stopped <- w.Cluster.Stop(1) }()
		w.Await(300*ms, "ana is on relay 2", func() bool { return ana.Connected() && ana.Status().Relay == 2 })
		Must(t, <-stopped)
		w.Restart(1)
		w.Await(3*time.Second, "ana is back on the relay that she chose", func() bool { return ana.Connected() && ana.Status().Relay == 1 })
		MustFail(t, ana.SwitchRelay(9), clientsdk.ErrInvalid)
	})
}

func TestALoneRelayThatRestartsGetsItsRoomBackFromThePlayers(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(1), ben.Tiles.MustSpawn(2)
		w.CatchUp()
		ben.Avatars.DrainChanges()
		w.Crash(1)
		w.Restart(1)
		w.Sleep(10 * time.Second)
		late := Join(t, w, 1)
		late.Avatars.MustSee(avatar, 1)
		late.Tiles.MustSee(tile, 2)
		if got := ben.Avatars.DrainChanges(); len(got) != 0 {
			t.Fatalf("ben saw %+v", got)
		}
	})
}

func TestAPlayerGoneForTheGraceLeaves(t *testing.T) {
	for _, grace := range []time.Duration{2 * time.Second, 15 * time.Second} {
		for _, withRelay := range []bool{false, true} {
			t.Run(fmt.Sprintf("%v with relay %v", grace, withRelay), func(t *testing.T) {
				cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) { cfg.Grace = grace }}
				gametest.Run(t, cfg, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 1), Join(t, w, 2)
					id := ana.Avatars.MustSpawn(1)
					w.CatchUp()
					w.Isolate(ana.Player)
					if withRelay {
						w.Net.Isolate(cluster.HostName(1))
					}
					took := w.Await(grace+500*ms, "the avatar goes", func() bool { return ben.Avatars.Len() == 0 })
					if took < grace-time.Second {
						t.Fatalf("it went after %v", took)
					}
					w.Sleep(2 * time.Minute) // long enough to be forgotten
					w.Heal()
					w.Await(5*time.Second, "ana joins anew", func() bool { return ben.Avatars.Has(id, 1) })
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
	Run(t, gametest.Config{Relays: 3, Relay: skew}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 3)
		w.CatchUp()
		if apart := ana.Now().Sub(ben.Now()).Abs(); apart > 6*ms {
			t.Fatalf("the clocks are %v apart", apart)
		}
		last, id := ben.Now(), entity.Named("x")
		ben.Tiles.MustWrite(id, 1)
		w.Crash(3)
		w.Await(5*time.Second, "ben has failed over", func() bool {
			now := ben.Now()
			if now.Before(last) {
				t.Fatalf("the clock went from %v to %v", last, now)
			}
			last = now
			return ben.Connected() && ben.Status().Relay != 3
		})
		ana.Tiles.MustWrite(id, 2)
		w.CatchUp()
		ben.Tiles.MustSee(id, 2)
	})
}

func TestANewcomersWrongWallClockDoesNotMoveTheRoomClock(t *testing.T) {
	var offset time.Duration
	wall := func(cfg *relay.Config) { cfg.WallClock = func() time.Time { return time.Now().Add(offset) } }
	gametest.Run(t, gametest.Config{Relays: 2, Relay: wall}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Crash(2)
		w.CatchUp()
		offset = time.Hour
		w.Restart(2)
		w.CatchUp()
		for _, p := range []Player{ana, Join(t, w, 2)} {
			if off := time.Until(p.Now()).Abs(); off > 20*ms {
				t.Fatalf("the room clock moved by %v", off)
			}
		}
	})
}
