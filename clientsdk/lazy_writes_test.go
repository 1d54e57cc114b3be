//go:build !js

package clientsdk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestLossDoesNotHurryLazyWrites(t *testing.T) {
	const seconds = 60
	for _, loss := range []float64{0.005, 0.02, 0.2} {
		t.Run(fmt.Sprint(loss), func(t *testing.T) {
			link := netsim.Conditions{Delay: 40 * ms, Jitter: 10 * ms, Loss: loss}
			gametest.Run(t, gametest.Config{Link: link}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 1)
				id := ana.Avatars.MustSpawn(0)
				w.CatchUp()
				accepted, packets := w.Cluster.Relay(1).Stats().WritesAccepted, ana.Stats().PacketsSent
				frames := int32(seconds * time.Second / Frame)
				for n := range frames {
					ana.Avatars.MustWrite(id, n+1)
					w.Sleep(Frame)
				}
				accepted, packets = w.Cluster.Relay(1).Stats().WritesAccepted-accepted, ana.Stats().PacketsSent-packets
				if accepted > seconds*3/2 || packets > seconds*10 {
					t.Errorf("in %d lazy intervals, %d writes reached the relay and %d packets left", seconds, accepted, packets)
				}
				w.Await(10*time.Second, "the last write arrives", func() bool { return ben.Avatars.Has(id, frames) })
			})
		})
	}
}

func TestADeferredWriteWhoseEntityHasGoneCostsFewPackets(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, gate := Join(t, w, 1), Join(t, w, 1), entity.Named("gate")
		avatar := ana.Avatars.MustSpawn(0)
		ana.Tiles.MustWrite(gate, 1)
		w.CatchUp()
		ana.Tiles.MustWrite(gate, 2)
		w.Sleep(ms)
		Must(t, ben.Tiles.Delete(gate))
		w.Sleep(30 * ms)
		packets := ana.Stats().PacketsSent
		ana.Avatars.MustWriteTimed(avatar, 1, 50*ms)
		w.Sleep(time.Second)
		if packets = ana.Stats().PacketsSent - packets; packets > 8 {
			t.Errorf("%d packets left in a second", packets)
		}
		ana.Tiles.MustNotSee(gate)
	})
}

func TestLazyWritesStayAtTheWriter(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(0), ana.Tiles.MustSpawn(0)
		w.CatchUp()
		accepted := w.Cluster.Relay(1).Stats().WritesAccepted
		for n := range int32(50) {
			ana.Avatars.MustWrite(avatar, n+1)
			ana.Tiles.MustWrite(tile, n+1)
			w.Sleep(16 * ms)
		}
		if got := w.Cluster.Relay(1).Stats().WritesAccepted - accepted; got != 0 {
			t.Fatalf("the relay got %d lazy writes before the interval ended", got)
		}
		ana.Avatars.MustSee(avatar, 50)
		ben.Avatars.MustSee(avatar, 0)
		w.Sleep(300 * ms)
		ben.Avatars.MustSee(avatar, 50)
		ben.Tiles.MustSee(tile, 50)
		if got := w.Cluster.Relay(1).Stats().WritesAccepted - accepted; got != 2 {
			t.Fatalf("100 lazy writes to two entities took %d updates", got)
		}
	})
}

func TestAMovingWritersLazyWritesStayCovered(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1, clientsdk.WithLazyInterval(4*time.Second)), Join(t, w, 1)
		var ids []entity.ID
		for range 20 {
			ids = append(ids, ana.Avatars.MustSpawn(1))
		}
		w.Net.SetLink(ana.NetHost.Name(), "r2", netsim.Conditions{Delay: 100 * ms})
		w.CatchUp()
		for _, id := range ids {
			Must(t, ana.Avatars.Write(id, Thing{N: 2, Blob: make([]byte, 4000)}))
		}
		Must(t, ana.SwitchRelay(2))
		w.Await(time.Second, "ana has left relay 1", func() bool { return !ana.Connected() })
		w.Sleep(30 * ms)
		if v, err := ben.Avatars.ReadTimed(t.Context(), ids[len(ids)-1], 0); err == nil && v.N != 2 {
			t.Fatalf("a timed read gave %d as fresh, after ana wrote 2", v.N)
		}
	})
}

func TestALateLazyWriteUndoesNothing(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Tiles.MustSpawn(0)
		w.CatchUp()
		ana.Tiles.MustWrite(id, 1)
		ana.Tiles.DrainChanges()
		w.Sleep(20 * ms)
		ben.Tiles.MustWriteTimed(id, 2, 0)
		w.CatchUp()
		ben.Tiles.MustSee(id, 2)
		got := ana.Tiles.DrainChanges()
		if len(got) != 1 || got[0].Value.N != 2 || !got[0].Rollback {
			t.Fatalf("got %+v", got)
		}
		MustFail(t, got[0].Reason, clientsdk.ErrStale)
	})
}

var balls = entity.NewKind[Ship]("ball", entity.Moves(ShipMotion), entity.Shared())

func TestLazyWritesOutsideTheAreaStayLazy(t *testing.T) {
	for _, delay := range []time.Duration{2 * ms, 40 * ms} { // the ack comes before the next frame, or after it
		for _, moves := range []bool{false, true} {
			t.Run(fmt.Sprint(delay, ", by Move ", moves), func(t *testing.T) {
				Run(t, gametest.Config{Link: netsim.Conditions{Delay: delay}}, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 100})), Join(t, w, 1)
					hers, ball := clientsdk.Open(ana.Room, balls), Ship{Pos: entity.Vec{X: 1030}, Vel: entity.Vec{X: 1}}
					for range 600 {
						if moves {
							ball.Pos = ball.Pos.Add(ball.Vel.Scale(float32(Frame.Seconds())))
							_, err := hers.Move(X, ball)
							Must(t, err)
						} else {
							ball.Pos.X++
							Must(t, hers.Write(X, ball))
						}
						w.Sleep(Frame)
					}
					if n := w.Cluster.Relay(1).Stats().WritesAccepted; n > 20 {
						t.Errorf("%d lazy writes reached the relay in 10 s", n)
					}
					got, err := clientsdk.Open(ben.Room, balls).ReadTimed(t.Context(), X, 0)
					if err != nil || got != ball {
						t.Errorf("a timed read gave %v, %v, and the last write was %v", got, err, ball)
					}
				})
			})
		}
	}
}

func TestALazyWriteOutsideTheAreaIsReadAfterADeletionThere(t *testing.T) {
	for _, pause := range []time.Duration{time.Second, 3 * time.Minute} { // the relay has the tombstone, or has purged it
		t.Run(fmt.Sprint(pause), func(t *testing.T) {
			Run(t, gametest.Config{}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 100})), Join(t, w, 1)
				hers, his, far := clientsdk.Open(ana.Room, balls), clientsdk.Open(ben.Room, balls), Ship{Pos: entity.Vec{X: 1000}}
				for range hers.Changes() { // a cursor that falls behind keeps the replica from forgetting the ball
				}
				Must(t, hers.Write(X, far))
				w.CatchUp()
				Must(t, his.Delete(X))
				w.Sleep(pause)
				Must(t, hers.Write(Y, far)) // for the lease
				w.Sleep(100 * ms)

				Must(t, hers.Write(X, far))
				Must(t, ana.Shouts().Send(Thing{}))
				w.Await(time.Second, "ben hears of it", func() bool { return len(ben.Heard()) > 0 })
				_, err := his.Read(t.Context(), X)
				Must(t, err)
			})
		})
	}
}
