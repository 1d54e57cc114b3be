package scenarios

import (
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

const ms = time.Millisecond

type thing struct {
	N    int32
	Blob []byte
}

var (
	avatars = entity.NewKind[thing]("avatar")
	tiles   = entity.NewKind[thing]("tile", entity.Shared())
)

type world = gametest.World

// run tells a story once over each transport.
func run(t *testing.T, cfg gametest.Config, story func(t *testing.T, w *world)) {
	t.Helper()
	for name, ws := range map[string]bool{"quic": false, "ws": true} {
		t.Run(name, func(t *testing.T) {
			cfg.WebSocket = ws
			gametest.Run(t, cfg, story)
		})
	}
}

// player is a client with both kinds open.
type player struct {
	*gametest.Player
	avatars, tiles things
}

// things is a Set whose methods fail the test on an error.
type things struct {
	*clientsdk.Set[thing]
	t *testing.T
}

func join(t *testing.T, w *world, relay entity.RelayID, options ...clientsdk.Option) player {
	t.Helper()
	return wrap(t, w.Join(relay, options...))
}

func wrap(t *testing.T, p *gametest.Player) player {
	return player{p, things{clientsdk.Open(p.Room, avatars), t}, things{clientsdk.Open(p.Room, tiles), t}}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustFail(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func (s things) spawn(n int32) entity.ID {
	s.t.Helper()
	id, err := s.Spawn(thing{N: n})
	must(s.t, err)
	return id
}

func (s things) write(id entity.ID, n int32) {
	s.t.Helper()
	must(s.t, s.Write(id, thing{N: n}))
}

func (s things) writeTimed(id entity.ID, n int32, delta time.Duration) clientsdk.Receipt {
	s.t.Helper()
	receipt, err := s.WriteTimed(id, thing{N: n}, delta)
	must(s.t, err)
	return receipt
}

func (s things) has(id entity.ID, n int32) bool {
	v, ok := s.Get(id)
	return ok && v.N == n
}

func (s things) mustSee(id entity.ID, n int32) {
	s.t.Helper()
	if v, ok := s.Get(id); !ok || v.N != n {
		s.t.Fatalf("entity %v is %d (exists: %v), want %d", id, v.N, ok, n)
	}
}

func (s things) mustNotSee(id entity.ID) {
	s.t.Helper()
	if v, ok := s.Get(id); ok {
		s.t.Fatalf("entity %v is %d, want it absent", id, v.N)
	}
}

func (s things) mustRead(id entity.ID, n int32) {
	s.t.Helper()
	if v, err := s.Read(s.t.Context(), id); err != nil || v.N != n {
		s.t.Fatalf("Read(%v) = %d, %v; want %d", id, v.N, err, n)
	}
}

func (s things) mustReadTimed(id entity.ID, delta time.Duration, n int32) {
	s.t.Helper()
	if v, err := s.ReadTimed(s.t.Context(), id, delta); err != nil || v.N != n {
		s.t.Fatalf("ReadTimed(%v, %v) = %d, %v; want %d", id, delta, v.N, err, n)
	}
}

func (s things) changes() []clientsdk.Change[thing] { return slices.Collect(s.Changes()) }

func (s things) numbers() map[entity.ID]int32 {
	numbers := map[entity.ID]int32{}
	for id, v := range s.All() {
		numbers[id] = v.N
	}
	return numbers
}

func agree(players ...player) bool {
	return !slices.ContainsFunc(players, func(p player) bool {
		return !maps.Equal(p.avatars.numbers(), players[0].avatars.numbers()) ||
			!maps.Equal(p.tiles.numbers(), players[0].tiles.numbers())
	})
}

func (p player) id() entity.PlayerID { return p.Room.Player() }

func (p player) connected() bool { return p.Status().State == clientsdk.Connected }

// pin keeps a player on its relay, by cutting it off from the others.
func pin(w *world, p player) {
	for _, id := range w.Cluster.IDs() {
		if id != p.Status().Relay {
			w.Net.Cut(p.NetHost.Name(), cluster.HostName(id))
		}
	}
}
