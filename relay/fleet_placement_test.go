package relay_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/natsd"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

// fleetTimeout is far more than anything here takes. How long things do take is for the chaos run to measure.
const fleetTimeout = time.Minute

// fleet is relays with a real NATS server. Its tests therefore run in real time, and in parallel.
type fleet struct {
	*cluster.Cluster
	t    *testing.T
	ctx  context.Context
	net  *netsim.Net
	nats *natsd.Server
}

func startFleet(t *testing.T, relays int) *fleet {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*fleetTimeout)
	t.Cleanup(cancel)
	f, dir := &fleet{t: t, ctx: ctx, net: netsim.Loopback(1)}, t.TempDir()
	t.Cleanup(f.net.Close)
	var err error
	f.nats, err = natsd.Start(filepath.Join(dir, "nats"))
	Must(t, err)
	t.Cleanup(f.nats.Stop)
	f.Cluster, err = cluster.Start(cluster.Config{Relays: relays, Net: f.net, NATS: f.nats.URL(), Relay: func(cfg *relay.Config) {
		cfg.DataDir, cfg.ClusterSecret, cfg.Grace = filepath.Join(dir, fmt.Sprint(cfg.ID)), "", fleetTimeout
		cfg.Logger = slog.New(slog.NewTextHandler(t.Output(), nil)).With("relay", cfg.ID)
	}})
	Must(t, err)
	t.Cleanup(func() {
		f.nats.Stop() // so that there is nobody to hand over to
		Must(t, f.Close())
	})
	f.await("the relays are linked", func() bool {
		return !slices.ContainsFunc(f.IDs(), func(id entity.RelayID) bool { return f.Relay(id).Stats().PeersUp < relays-1 })
	})
	return f
}

func (f *fleet) await(what string, done func() bool) {
	f.t.Helper()
	for start := time.Now(); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > fleetTimeout {
			f.t.Fatalf("waited in vain until %s", what)
		}
	}
}

func (f *fleet) join(relay entity.RelayID, name string) *clientsdk.Room {
	f.t.Helper()
	room, err := clientsdk.Join(f.ctx, f.Relay(relay).URL(name))
	Must(f.t, err)
	f.t.Cleanup(func() { _ = room.Close() })
	return room
}

func (f *fleet) awaitValue(room *clientsdk.Room, kind entity.Kind[Thing], id entity.ID, n int32) {
	f.t.Helper()
	f.await(fmt.Sprintf("%s %v is %d", kind.Name(), id, n), func() bool {
		v, ok := clientsdk.Open(room, kind).Get(id)
		return ok && v.N == n
	})
}

func (f *fleet) awaitGroup(room *clientsdk.Room, size int, without entity.RelayID) {
	f.t.Helper()
	f.await("the room has a new group", func() bool {
		s := room.Status()
		return s.State == clientsdk.Connected && len(s.Group) == size && !slices.Contains(s.Group, without)
	})
}

func TestAnyRelayLeadsToTheRoomsGroup(t *testing.T) {
	f := startFleet(t, 5)
	hosted := map[entity.RelayID]int{}
	for n := range 10 {
		for _, id := range f.join(1, fmt.Sprint("зал ", n)).Status().Group {
			hosted[id]++
		}
	}
	if len(hosted) != 5 {
		t.Fatalf("ten rooms went to the relays %v", hosted)
	}
	first := f.join(1, "зал 0")
	Must(t, clientsdk.Open(first, Tiles).Write(X, Thing{N: 1}))
	for _, id := range f.IDs() {
		room := f.join(id, "зал 0")
		if s := room.Status(); len(s.Group) != 3 || !slices.Contains(s.Group, s.Relay) {
			t.Fatalf("by relay %d the client is on %+v", id, s)
		}
		f.awaitValue(room, Tiles, X, 1)
		f.await("the listing has every room", func() bool {
			rooms, err := clientsdk.ListRooms(f.ctx, f.Relay(id).URL(""))
			return err == nil && len(rooms) == 10
		})
	}
}

func TestASpareTakesTheSeatOfADeadArbiter(t *testing.T) {
	f := startFleet(t, 4)
	ana := f.join(1, "room")
	group := ana.Status().Group
	set := clientsdk.Open(ana, Pickups)
	coin, err := set.Spawn(Thing{})
	Must(t, errors.Join(err, set.Release(coin).Wait(f.ctx), clientsdk.Open(ana, Items).Write(X, Thing{N: 1}), ana.Settle(f.ctx)))

	Must(t, f.Crash(group[0]))
	Must(t, clientsdk.Open(ana, Items).Write(Y, Thing{N: 2}))
	f.awaitGroup(ana, 3, group[0])
	f.await("a claim is granted", func() bool { return set.Claim(coin).Wait(f.ctx) == nil })
	Must(t, ana.Settle(f.ctx))
	spare := slices.DeleteFunc(ana.Status().Group, func(id entity.RelayID) bool { return slices.Contains(group, id) })[0]
	ben := f.join(spare, "room")
	f.awaitValue(ben, Items, X, 1)
	f.awaitValue(ben, Items, Y, 2)
	if info, _ := clientsdk.Open(ben, Pickups).Info(coin); info.Owner != ana.Player() || ben.Status().Relay != spare {
		t.Fatalf("on relay %d the coin is %+v", ben.Status().Relay, info)
	}
}

func TestARelayThatWasCutOffIsFencedAndItsWritesMerge(t *testing.T) {
	f := startFleet(t, 4)
	ana := f.join(1, "room")
	group := ana.Status().Group
	old, other := group[0], group[1]
	Must(t, ana.SwitchRelay(other))
	// This client reaches the old arbiter alone, and that reaches nobody else.
	marooned, err := clientsdk.Join(f.ctx, f.Relay(old).URL("room"), clientsdk.WithNetwork(f.net.Host("marooned")))
	Must(t, err)
	defer func() { _ = marooned.Close() }()
	coin, err := clientsdk.Open(ana, Pickups).Spawn(Thing{})
	Must(t, errors.Join(err, clientsdk.Open(ana, Pickups).Release(coin).Wait(f.ctx)))
	f.awaitValue(marooned, Pickups, coin, 0)
	f.net.Cut(cluster.HostName(old), "")
	for _, id := range f.IDs() {
		if id != old {
			f.net.Cut(cluster.HostName(old), cluster.HostName(id))
			f.net.Cut("marooned", cluster.HostName(id))
		}
	}
	late := clientsdk.Open(marooned, Pickups).Claim(coin)
	Must(t, errors.Join(clientsdk.Open(marooned, Tiles).Write(X, Thing{N: 1}), clientsdk.Open(marooned, Items).Write(X, Thing{N: 1})))

	f.awaitGroup(ana, 3, old)
	f.await("a claim is granted", func() bool { return clientsdk.Open(ana, Pickups).Claim(coin).Wait(f.ctx) == nil })
	Must(t, errors.Join(clientsdk.Open(ana, Items).Write(X, Thing{N: 2}), ana.Settle(f.ctx)))
	f.net.Heal()
	if err := late.Wait(f.ctx); err == nil {
		t.Fatal("the coin was won twice")
	}
	f.awaitGroup(marooned, 3, old)
	f.awaitValue(ana, Tiles, X, 1)
	f.awaitValue(marooned, Items, X, 2)
	f.await("the old arbiter has let the room go", func() bool { return f.Relay(old).Stats().Rooms == 0 })
	for _, room := range []*clientsdk.Room{ana, marooned} {
		if info, _ := clientsdk.Open(room, Pickups).Info(coin); info.Owner != ana.Player() {
			t.Fatalf("the coin is %+v", info)
		}
	}
}

func TestDurableEntitiesFollowAnEmptyRoom(t *testing.T) {
	f := startFleet(t, 4)
	ana := f.join(1, "room")
	group := ana.Status().Group
	Must(t, errors.Join(clientsdk.Open(ana, walls).Write(X, Thing{N: 1}), ana.Close()))
	empty := func() bool {
		return !slices.ContainsFunc(f.IDs(), func(id entity.RelayID) bool { return f.Relay(id).Stats().Rooms > 0 })
	}
	f.await("the room is freed", empty)
	for _, id := range group {
		Must(t, f.Stop(id))
	}
	spare := slices.DeleteFunc(f.IDs(), f.isDown)[0]
	if v, _ := clientsdk.Open(f.join(spare, "room"), walls).Get(X); v.N != 1 {
		t.Fatalf("with all of its first group gone, the wall is %v", v)
	}
}

func (f *fleet) isDown(id entity.RelayID) bool { return !f.Running(id) }

func TestRunningRoomsDoNotNeedNATS(t *testing.T) {
	f := startFleet(t, 4)
	ana := f.join(1, "running")
	f.await("every relay knows of the room", func() bool { return f.Relay(ana.Status().Group[2]).Stats().Rooms == 1 })
	for _, id := range f.IDs() {
		Must(t, f.join(id, "running").Close())
	}
	f.nats.Stop()
	_, err := clientsdk.Join(f.ctx, f.Relay(1).URL("new"))
	if !errors.Is(err, clientsdk.ErrUnavailable) || !strings.Contains(err.Error(), "NATS") {
		t.Fatalf("a new room gave %v", err)
	}
	time.Sleep(3 * time.Second) // long enough for silence to be taken for death
	Must(t, errors.Join(clientsdk.Open(ana, Items).Write(X, Thing{N: 1}), ana.Settle(f.ctx)))
	for _, id := range f.IDs() {
		f.awaitValue(f.join(id, "running"), Items, X, 1)
	}

	Must(t, f.nats.Restart())
	f.await("a new room can be made", func() bool {
		room, err := clientsdk.Join(f.ctx, f.Relay(1).URL("new"))
		return err == nil && room.Close() == nil
	})
}

func TestRestartingEveryRelayInTurnLosesNothing(t *testing.T) {
	f := startFleet(t, 4)
	var rooms []*clientsdk.Room
	for _, id := range f.IDs() {
		rooms = append(rooms, f.join(id, "room"))
	}
	roster := clientsdk.OpenRoster(rooms[0])
	written := make([]int, len(rooms))
	playing, stop := context.WithCancel(f.ctx)
	var players sync.WaitGroup
	for i, room := range rooms {
		players.Go(func() {
			for ; playing.Err() == nil; time.Sleep(30 * time.Millisecond) {
				for _, kind := range []entity.Kind[Thing]{Tiles, Items, walls} {
					if _, err := clientsdk.Open(room, kind).Spawn(Thing{}); err != nil {
						t.Error(err)
					}
				}
				written[i]++
				for c := range roster.Changes() {
					if c.Left {
						t.Errorf("player %v was dropped", c.ID)
					}
				}
			}
		})
	}
	for _, id := range f.IDs() {
		Must(t, errors.Join(f.Stop(id), f.Restart(id)))
	}
	stop()
	players.Wait()
	total := 0
	for _, n := range written {
		total += n
	}
	for _, room := range append(rooms, f.join(1, "room")) {
		for _, kind := range []entity.Kind[Thing]{Tiles, Items, walls} {
			f.await("every "+kind.Name()+" is there", func() bool { return clientsdk.Open(room, kind).Len() == total })
		}
	}
}

func TestAFleetGivesOutIDsAndRefusesOneInUse(t *testing.T) {
	f := startFleet(t, 2)
	cfg := relay.Config{Listen: "127.0.0.1:0", NATS: f.nats.URL(), DataDir: t.TempDir()}
	for range 2 { // the same one after a restart
		r, err := relay.Listen(cfg)
		Must(t, err)
		if Must(t, r.Close()); r.ID() != 3 {
			t.Fatalf("the third relay got id %d", r.ID())
		}
	}
	cfg.ID = 2
	f.await("the id is refused", func() bool {
		r, err := relay.Listen(cfg)
		if err == nil { // on a busy machine its owner can be late to speak up
			Must(t, r.Close())
		}
		return err != nil && strings.Contains(err.Error(), "already has id 2")
	})
	cfg.NATS = "nats://user:hunter2@127.0.0.1:1"
	if _, err := relay.Listen(cfg); err == nil || !strings.Contains(err.Error(), "nats-server -js") || strings.Contains(err.Error(), "hunter2") {
		t.Fatalf("with no NATS the error is %v", err)
	}
}
