package relay_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

var laterVersions = wire.Versions{Min: wire.Version, Max: wire.Version + 8}

// grown returns a message as a later version might send it.
func grown(m wire.Message) []byte { return append(wire.Encode(m), "\xff and a new field"...) }

func TestAClientOfALaterVersionPlays(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, later := Join(t, w, 2), dialRogue(t, w)
		defer later.close()
		later.hello.Versions, later.hello.Ops = laterVersions, [][]byte{grown(&wire.Area{})}
		later.conn.Send(grown(&later.hello))
		w.Await(time.Second, "it is welcomed", func() bool { return later.lastRead() > 0 })
		value, err := Shouts.Encode(Thing{N: 1})
		Must(t, err)
		later.send(wire.Up{Header: wire.Header{Ops: []wire.Op{
			{Body: grown(&wire.Profile{Name: "later"})}, {Body: grown(&wire.Event{Serial: 1, Name: Shouts.Name(), Value: value})},
		}}})
		w.CatchUp()
		if ana.MustHear("[1]"); ana.Players()[1].Name != "later" {
			t.Fatalf("the players are %+v", ana.Players())
		}
		later.conn.Send(grown(&wire.Goodbye{}))
		w.Await(time.Second, "it has left", func() bool { return len(ana.Players()) == 1 })
	})
}

func TestARelayOfALaterVersionIsAPeer(t *testing.T) {
	gametest.Run(t, withRoguePeer, func(t *testing.T, w *World) {
		ana, later := Join(t, w, 1), linkRoguePeer(t, w, laterVersions)
		defer later.close()
		m := syncOf(nil)
		stamp := entity.Stamp{Clock: m.Clock, Relay: 2}
		m.Updates = []wire.Update{{Record: wire.Record{
			Key: wire.PlayerKey(7), Version: entity.Version{Owner: 7, Session: 1, Stamp: stamp}, Made: m.Clock,
			Value: grown(&wire.Presence{Home: 2, Joined: m.Clock, Profile: wire.Profile{Name: "later"}}),
		}}, {Record: wire.Record{
			Key: wire.RoomKey(), Traits: entity.TraitShared, Version: entity.Version{Stamp: stamp}, Made: m.Clock,
			Value: grown(&wire.Settings{MaxPlayers: 5}),
		}}}
		later.Send(grown(&wire.Pulse{Serial: 2, Routes: []wire.Route{{Member: wire.Member{ID: 2, Up: true}}}}))
		later.Send(grown(m))
		w.Sleep(time.Second)
		if s := w.Cluster.Relay(1).Stats(); s.PeersUp != 1 || s.BadMessages != 0 {
			t.Fatalf("%d peers are up, and %d messages were bad", s.PeersUp, s.BadMessages)
		}
		if players := ana.Players(); len(players) != 2 || players[1].Name != "later" || ana.Settings().MaxPlayers != 5 {
			t.Fatalf("ana sees %+v in a room of %+v", players, ana.Settings())
		}
	})
}

func TestAClientOfAnotherVersionIsToldWhomToUpgrade(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		for version, cure := range map[uint16]string{wire.MinVersion - 1: "upgrade the client", wire.Version + 1: "upgrade the relay"} {
			eve := dialRogue(t, w)
			defer eve.close()
			eve.hello.Versions = wire.Versions{Min: version, Max: version}
			eve.conn.Send(wire.Encode(&eve.hello))
			err := eve.dismissal(w)
			MustFail(t, err, shared.ErrVersion)
			MustSay(t, err, cure)
		}
	})
}

func TestAPeerOfAnotherVersionIsToldWhomToUpgrade(t *testing.T) {
	gametest.Run(t, withRoguePeer, func(t *testing.T, w *World) {
		for version, cure := range map[uint16]string{wire.MinVersion - 1: "upgrade the other relay", wire.Version + 1: "upgrade relay 1"} {
			peer := linkRoguePeer(t, w, wire.Versions{Min: version, Max: version})
			defer peer.close()
			err := peer.dismissal(w)
			MustFail(t, err, shared.ErrVersion)
			MustSay(t, err, cure)
		}
	})
}
