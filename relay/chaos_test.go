package relay_test

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

// TestChaosConverges breaks things from a seed while players write, heals them, and demands agreement.
// DRIFTLESS_SEED repeats a run's faults.
func TestChaosConverges(t *testing.T) {
	for n := range *ChaosRuns {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			cfg := gametest.Config{Relays: 3, Relay: func(cfg *relay.Config) {
				offset := time.Duration(cfg.ID) * 10 * time.Second
				cfg.WallClock = func() time.Time { return time.Now().Add(offset) }
			}}
			gametest.Run(t, cfg, func(t *testing.T, w *World) { newChaos(t, w).run() })
		})
	}
}

type chaos struct {
	t       *testing.T
	w       *World
	players []*chaosPlayer
	serial  int32
}

// chaosPlayer checks as it goes that nothing goes backwards or comes back from the dead unmarked.
type chaosPlayer struct {
	Player
	owned   map[entity.ID]int32 // what it last wrote to each of its avatars
	mirror  map[entity.ID]int32 // the avatars, as Changes has told of them
	highest map[entity.ID]int32
	deleted map[entity.ID]bool // spawned tiles that it has seen go
}

func newChaos(t *testing.T, w *World) *chaos {
	c := &chaos{t: t, w: w}
	for i := range 6 {
		r := w.Cluster.Relay(entity.RelayID(i%3 + 1))
		url := r.URL("test")
		if i >= 4 {
			url = r.WebSocketURL("test")
		}
		p, err := w.JoinURL(url)
		Must(t, err)
		c.players = append(c.players, &chaosPlayer{
			Wrap(t, p), map[entity.ID]int32{}, map[entity.ID]int32{}, map[entity.ID]int32{}, map[entity.ID]bool{},
		})
	}
	return c
}

func (c *chaos) run() {
	w := c.w
	w.Net.SetDefault(netsim.Conditions{
		Delay: time.Duration(w.Rand.IntN(40)+1) * ms, Jitter: time.Duration(w.Rand.IntN(30)) * ms,
		Loss: []float64{0, 0.05, 0.25}[w.Rand.IntN(3)], Duplicate: 0.05,
	})
	for range 12 {
		c.fault()
		for range w.Rand.IntN(60) {
			for range 3 {
				c.act(Pick(w, c.players))
			}
			w.Sleep(time.Duration(w.Rand.IntN(100)) * ms)
			c.watch()
		}
	}
	w.Heal()
	for _, id := range w.Cluster.IDs() {
		w.Restart(id)
	}

	want := map[entity.ID]int32{}
	var players []Player
	for _, p := range c.players {
		maps.Copy(want, p.owned)
		players = append(players, p.Player)
	}
	defer c.explain(want)
	w.Sleep(8 * time.Second)
	w.Await(time.Minute, "all replicas agree", func() bool {
		return Agree(players...) && maps.Equal(players[0].Avatars.Numbers(), want)
	})
	w.Net.SetDefault(netsim.Conditions{Delay: 5 * ms})
	w.Sleep(5 * time.Second)
	for _, id := range w.Cluster.IDs() {
		players = append(players, Join(c.t, w, id))
	}
	c.watch()
	if !Agree(players...) {
		c.t.Fatal("the replicas did not stay in agreement, or a relay differs from them")
	}
	for i, p := range c.players {
		if !maps.Equal(p.mirror, want) || p.Stats().BadInput != 0 {
			c.t.Fatalf("player %d: Changes gave %v, with %+v", i, p.mirror, p.Stats())
		}
	}
	for _, id := range w.Cluster.IDs() {
		if stats := w.Cluster.Relay(id).Stats(); stats.BadMessages != 0 {
			c.t.Fatalf("relay %d: %+v", id, stats)
		}
	}
}

func (c *chaos) explain(want map[entity.ID]int32) {
	if !c.t.Failed() {
		return
	}
	for i, p := range c.players {
		c.t.Logf("player %d, %v: %+v", i, p.ID(), p.Status())
		c.logDifferences(p.Avatars, want)
		c.logDifferences(p.Tiles, c.players[(i+1)%len(c.players)].Tiles.Numbers())
	}
}

func (c *chaos) logDifferences(set Things, want map[entity.ID]int32) {
	got, all := set.Numbers(), maps.Clone(want)
	maps.Copy(all, got)
	for id := range all {
		if info, _ := set.Info(id); got[id] != want[id] {
			c.t.Logf("  %v is %d and not %d: %+v", id, got[id], want[id], info)
		}
	}
}

func (c *chaos) fault() {
	w := c.w
	a, b, p := Pick(w, w.Cluster.IDs()), Pick(w, w.Cluster.IDs()), Pick(w, c.players)
	switch w.Rand.IntN(9) {
	case 0:
		w.CutOff(a)
	case 1:
		if a != b {
			w.Cut(a, b)
		}
	case 2:
		w.Crash(a)
	case 3:
		w.Crash(a)
		w.Restart(a)
	case 4:
		w.Isolate(p.Player.Player)
	case 5:
		Must(c.t, p.SwitchRelay(a))
	case 6:
		w.Sleep(16 * time.Second) // past the grace
	default:
		w.Heal()
		w.Restart(a)
	}
}

func (c *chaos) act(p *chaosPlayer) {
	w := c.w
	c.serial++
	value := Thing{N: c.serial}
	if w.Rand.IntN(40) == 0 {
		value.Blob = make([]byte, w.Rand.IntN(8000))
	}
	set, id := p.Tiles, entity.Named(fmt.Sprint(w.Rand.IntN(8)))
	switch w.Rand.IntN(3) {
	case 0:
		set, id = p.Avatars, entity.ID{}
		for other := range p.Avatars.All() {
			if _, mine := p.owned[other]; mine && w.Rand.IntN(2) == 0 {
				id = other
			}
		}
	case 1:
		id = entity.ID{}
		for other := range p.Tiles.All() {
			if w.Rand.IntN(8) == 0 {
				id = other
			}
		}
	}

	var err error
	switch n := w.Rand.IntN(10); {
	case id == entity.ID{}:
		id, err = set.Spawn(value)
	case n == 0:
		if err = set.Delete(id); set == p.Avatars {
			Must(c.t, err)
			delete(p.owned, id)
			return
		}
	case n < 5:
		err = set.Write(id, value)
	default:
		_, err = set.WriteTimed(id, value, time.Duration(w.Rand.IntN(300))*ms)
	}
	if set == p.Avatars { // a tile may just have been deleted, but an avatar is always its owner's
		Must(c.t, err)
		p.owned[id] = value.N
	}
}

func (c *chaos) watch() {
	for i, p := range c.players {
		for change := range p.Avatars.Changes() {
			id, n := change.ID, change.Value.N
			if change.Removed {
				delete(p.mirror, id)
			} else {
				if n < p.highest[id] && !change.Rollback {
					c.t.Fatalf("player %d saw %v go from %d back to %d", i, id, p.highest[id], n)
				}
				p.mirror[id] = n
			}
			if p.highest[id] = n; change.Removed && change.Rollback {
				delete(p.highest, id)
			}
		}
		for change := range p.Tiles.Changes() {
			if p.deleted[change.ID] && !change.Removed && !change.Rollback {
				c.t.Fatalf("player %d saw %v come back", i, change.ID)
			}
			p.deleted[change.ID] = change.Removed && !change.Rollback && change.ID.Name() == ""
		}
		for id, n := range p.owned {
			p.Avatars.MustSee(id, n)
		}
	}
}
