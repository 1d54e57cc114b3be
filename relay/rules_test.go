package relay_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func TestTheServerAdmitsOrRefuses(t *testing.T) {
	admit := func(ctx context.Context, join relay.Join) error {
		switch join.Token {
		case "sesame":
			return nil
		case "panic":
			panic("oh no")
		case "hang":
			time.Sleep(6 * time.Second)
		}
		return errors.New(join.Name + " is not on the list")
	}
	Run(t, WithRules(1, relay.Rules{Admit: admit}), func(t *testing.T, w *World) {
		ana := Join(t, w, 1, clientsdk.WithToken("sesame\r\n"))
		unpinned, _, _ := strings.Cut(w.URL(1, "test"), "?")
		for token, why := range map[string]string{"": "ben is not on the list", "panic": "rule failed", "hang": "in time"} {
			_, err := w.JoinURL(unpinned+"?token="+token, clientsdk.WithName("ben"))
			MustRefuse(t, err, why)
		}
		w.CatchUp()
		if stats := w.Cluster.Relay(1).Stats(); len(ana.Players()) != 1 || stats.HookFailures != 2 || stats.JoinsRefused != 3 {
			t.Fatalf("the players are %v, and the relay has %+v", ana.Players(), stats)
		}
	})
}

func TestARefusedWriteRollsBackAndSaysWhy(t *testing.T) {
	rules := relay.Rules{Strict: true, Checks: []relay.Check{
		relay.CheckWrites(Avatars, func(w relay.Write[Thing]) error {
			if w.Old != nil && w.New != nil && w.New.N > w.Old.N+10 {
				return errors.New("too fast")
			}
			return nil
		}),
		relay.CheckEvents(Shouts, func(e relay.Event[Thing]) error {
			if e.Value.N == 13 {
				return errors.New("unlucky")
			}
			return nil
		}),
	}}
	Run(t, WithRules(1, rules), func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(0)
		w.CatchUp()
		good := ana.Avatars.MustWriteTimed(id, 5, 50*ms)
		w.Sleep(2 * ms)
		MustRefuse(t, ana.Avatars.MustWriteTimed(id, 100, 0).Wait(t.Context()), "too fast")
		Must(t, good.Wait(t.Context()))
		got := ana.Avatars.DrainChanges()
		if len(got) != 1 || got[0].Value.N != 5 || !got[0].Rollback {
			t.Fatalf("got %+v", got)
		}
		MustRefuse(t, got[0].Reason, "too fast")

		// A game that writes every frame, each time on top of what it has, is brought back too.
		ana.Avatars.MustWrite(id, 500)
		for range 20 {
			v, _ := ana.Avatars.Get(id)
			ana.Avatars.MustWriteTimed(id, v.N+1, 0)
			w.Sleep(3 * ms)
		}
		w.CatchUp()
		if v, _ := ben.Avatars.Get(id); v.N <= 5 || v.N > 25 || !Agree(ana, ben) {
			t.Fatalf("ben has %d, and ana %v", v.N, ana.Avatars.Numbers())
		}

		for _, n := range []int32{12, 13, 14} {
			Must(t, ana.Shouts().Send(Thing{N: n}))
		}
		w.CatchUp()
		refusals := 0
		for e, err := range ana.Shouts().Received() {
			if e.Value.N == 13 {
				MustRefuse(t, err, "unlucky")
				refusals++
			}
		}
		if heard := ben.Heard(); refusals != 1 || len(heard) != 2 {
			t.Fatalf("ana got %d refusals, and ben heard %v", refusals, heard)
		}
		MustRefuse(t, ana.Tiles.MustWriteTimed(entity.Named("x"), 1, 0).Wait(t.Context()), `no kind "tile"`)
	})
}

func TestAFixedKindCannotBeDeclaredOtherwise(t *testing.T) {
	gametest.Run(t, WithRules(1, relay.Rules{Checks: []relay.Check{relay.FixKind(Avatars)}}), func(t *testing.T, w *World) {
		first := Open(t, w.Join(1).Room, entity.NewKind[Thing]("avatar", entity.Shared()))
		MustFail(t, first.MustWriteTimed(entity.Named("x"), 1, 0).Wait(t.Context()), clientsdk.ErrKindMismatch)
		Must(t, Join(t, w, 1).Avatars.MustWriteTimed(entity.Named("x"), 1, time.Second).Wait(t.Context()))
	})
}

func TestTheServerOwnsEntities(t *testing.T) {
	var running atomic.Int32
	boss := entity.Named("boss")
	rules := relay.Rules{
		Checks: []relay.Check{relay.CheckWrites(Pickups, func(relay.Write[Thing]) error { return errors.New("the server's") })},
		Run: func(ctx context.Context, door relay.Door) error {
			running.Add(1)
			defer running.Add(-1)
			room, err := clientsdk.Join(ctx, door.URL, clientsdk.WithNetwork(door.Network))
			if err != nil {
				return err
			}
			defer func() { _ = room.Close() }()
			set := clientsdk.Open(room, Pickups)
			if old, ok := set.Get(boss); !ok {
				err = set.Write(boss, Thing{N: 1})
			} else if err = set.Claim(boss).Wait(ctx); err == nil {
				err = set.Write(boss, Thing{N: old.N + 1})
			}
			if err == nil {
				<-ctx.Done()
			}
			return err
		},
	}
	gametest.Run(t, WithRules(3, rules), func(t *testing.T, w *World) {
		ana := Join(t, w, 2, clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 1}))
		w.CatchUp()
		ana.Pickups().MustSee(boss, 1)
		MustFail(t, ana.Pickups().Write(boss, Thing{}), clientsdk.ErrNotOwner)
		if running.Load() != 1 || len(ana.Players()) != 1 || ana.Host() != ana.ID() {
			t.Fatalf("%d servers run, and the players are %v", running.Load(), ana.Players())
		}

		Must(t, w.Cluster.Stop(1))
		w.Restart(1)
		w.Await(30*time.Second, "a new server has taken the boss over", func() bool { return ana.Pickups().Has(boss, 2) })
		Must(t, ana.Close())
		w.Sleep(5 * time.Second)
		if rooms := w.Cluster.Relay(1).Stats().Rooms; running.Load() != 0 || rooms != 0 {
			t.Fatalf("with no players, %d servers run in %d rooms", running.Load(), rooms)
		}
	})
}

// This one runs in real time: virtual time stands still while a goroutine waits for a room's lock.
func TestAHookThatPanicsOrHangsHarmsNoOtherRoom(t *testing.T) {
	release := make(chan struct{})
	defer close(release)
	check := relay.CheckWrites(Tiles, func(w relay.Write[Thing]) error {
		switch w.Room {
		case "panics":
			panic("oh no")
		case "hangs":
			<-release
		}
		return nil
	})
	c, err := cluster.Start(cluster.Config{Relays: 1, Relay: func(cfg *relay.Config) { cfg.Rules.Checks = []relay.Check{check} }})
	Must(t, err)
	defer func() { Must(t, c.Close()) }() // while the hook still hangs

	for _, story := range []struct{ room, why string }{{"hangs", "in time"}, {"panics", "rule failed"}, {"fine", ""}} {
		room, err := clientsdk.Join(t.Context(), c.Relay(1).URL(story.room))
		Must(t, err)
		set := Open(t, room, Tiles)
		for n := range int32(3) {
			set.MustWrite(entity.Named("x"), n)
			Must(t, room.Flush(t.Context()))
			if got := set.DrainChanges()[0]; story.why == "" {
				Must(t, got.Reason)
			} else {
				MustRefuse(t, got.Reason, story.why)
			}
		}
		Must(t, room.Close())
	}
	if got := c.Relay(1).Stats().HookFailures; got != 4 {
		t.Fatalf("one hang and three panics counted as %d failures", got)
	}
}
