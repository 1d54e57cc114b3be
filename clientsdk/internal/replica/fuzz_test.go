package replica_test

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/changelog"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxBurst is how many frames or ticks in one instant count as a loop without end.
const maxBurst = 2000

// FuzzRelay has a game use a replica while a relay sends it anything. The replica must stay small
// and quick, send only what a relay can parse, and report changes that add up to what it shows.
func FuzzRelay(f *testing.F) {
	for seed := range byte(20) {
		script := make([]byte, 1500)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(script) // it never fails
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		g := newGame(t, script[:min(len(script), 3000)])
		for len(g.rolls) > 0 {
			g.turn()
			g.tick()
			g.checkChanges()
		}
		g.replica.Leave(g.now, false)
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 64<<20 {
			t.Fatalf("a script of %d bytes took %d", len(script), after.TotalAlloc-before.TotalAlloc)
		}
	})
}

// game is a replica, its connection, and what its changes have told of one kind.
type game struct {
	t *testing.T
	relay
	replica  *replica.Replica
	now      timebase.Instant
	attached bool
	burst    int
	cursor   *changelog.Cursor
	told     map[entity.ID]string
}

func newGame(t *testing.T, script []byte) *game {
	r := replica.New(replica.Config{Room: "test", LazyInterval: time.Second})
	return &game{t: t, relay: relay{rolls: script, me: r.Player()}, replica: r, now: 1e9, cursor: r.Table.Kind(entity.TraitShared.String()).Cursor(), told: map[entity.ID]string{}}
}

func (g *game) Datagrams() bool           { return g.datagrams }
func (g *game) Close()                    { g.attached = false }
func (g *game) SendDatagram(frame []byte) { g.Send(frame) }

func (g *game) Send(frame []byte) {
	g.work()
	var up wire.Up
	var err error
	if wire.IsPacket(frame) {
		err = up.Parse(frame)
	} else {
		_, err = wire.Parse(frame)
	}
	// Only a relay whose times are absurd can make the replica's so.
	if err != nil && !g.absurd {
		g.t.Fatalf("the relay is sent what it cannot parse: %v", err)
	}
	g.read = max(g.read, up.Seq)
}

func (g *game) attach(rtt time.Duration) {
	g.replica.Hello()
	g.attached = true
	welcome := g.welcome(shared.Time(g.now))
	g.replica.Attach(g.now, session.Handshake{Conn: g, HelloAt: g.now.Add(-rtt), Welcome: welcome, Codec: wire.Codec{Version: welcome.Version}})
}

func (g *game) work() {
	if g.burst++; g.burst > maxBurst {
		g.t.Fatal("the replica works without end")
	}
}

func (g *game) tick() {
	for g.burst = 0; g.replica.Due() <= g.now; g.work() {
		if g.replica.Tick(g.now) != nil {
			g.replica.Detach(g.now)
		}
	}
}

func (g *game) sleep(d time.Duration) {
	until := g.now.Add(d)
	for g.replica.Due() <= until {
		g.now = max(g.now, g.replica.Due())
		g.tick()
	}
	g.now = until
}

func (g *game) turn() {
	switch action := g.roll(16); {
	case action < 5:
		g.call()
	case action < 7:
		g.sleep(choose(&g.relay, time.Millisecond, 30*time.Millisecond, 500*time.Millisecond, 4*time.Second, 70*time.Second))
	case !g.attached:
		g.attach(10 * time.Millisecond)
	default:
		err := g.replica.Receive(g.now, g.frame(shared.Time(g.now)))
		if _, dismissed := errors.AsType[*replica.Dismissal](err); err != nil && !dismissed && !errors.Is(err, shared.ErrProtocol) {
			g.t.Fatalf("unclassified error: %v", err)
		}
		if err != nil {
			g.replica.Detach(g.now)
		}
	}
}

// call makes one of a game's calls, any of which may fail.
func (g *game) call() {
	r := g.replica
	key, traits := g.key()
	kind := r.Table.Kind(key.Kind)
	switch action := g.roll(12); action {
	case 11:
		r.Leave(g.now, true)
	case 10:
		r.Barriers.Flush(g.now)
	case 9:
		r.Prefs.SetArea(g.now, wire.Area{Radius: float32(g.roll(3))})
	case 8:
		_ = r.Emitter.Send(g.now, "shout", 0, g.value())
	case 7:
		if g.roll(2) == 0 {
			_, _ = r.Transfers.Claim(g.now, kind, key.ID)
		} else {
			_, _ = r.Transfers.Give(g.now, kind, key.ID, 0)
		}
	case 6, 5:
		r.Reader.Read(g.now, kind, replica.Read{ID: key.ID, Causal: traits.Has(entity.TraitCausal), Timed: action == 6, Delta: time.Second})
	default:
		w := replica.Write{ID: key.ID, Traits: traits, Value: choose(&g.relay, g.value(), g.value(), nil), Timed: action < 2}
		if receipt, err := r.Writer.Write(g.now, kind, &w); err == nil && action == 0 {
			r.Receipts.Wait(g.now, receipt)
		}
	}
}

func (g *game) checkChanges() {
	kind := g.replica.Table.Kind(entity.TraitShared.String())
	for _, c := range kind.AppendChanges(nil, g.cursor) {
		if delete(g.told, c.ID); !c.Removed {
			g.told[c.ID] = string(c.Value.Bytes())
		}
	}
	shown := kind.AppendAll(nil)
	for _, item := range shown {
		if told, ok := g.told[item.ID]; !ok || told != string(item.Value.Bytes()) {
			g.t.Fatalf("%v is %x, but its last change said %x", item.ID, item.Value.Bytes(), told)
		}
	}
	if len(shown) != len(g.told) {
		g.t.Fatalf("%d entities are shown, but the changes leave %d", len(shown), len(g.told))
	}
}
