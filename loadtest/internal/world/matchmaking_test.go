package world_test

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/world"
	"github.com/driftless-go/driftless/shared/netsim"
)

// crowd is the players of a test, to be closed at its end.
type crowd struct {
	t *testing.T
	w *world.World

	mu    sync.Mutex
	rooms []*clientsdk.Room
}

// match has players call JoinAny at once, over all relays, and returns their rooms and how long each took.
func (c *crowd) match(players int, settings clientsdk.RoomSettings) (rooms []*clientsdk.Room, waits []time.Duration) {
	var matching sync.WaitGroup
	ids, start := c.w.IDs(), time.Now()
	for i := range players {
		host := c.w.Net.Host(fmt.Sprint("p", (len(c.rooms)+i)%200))
		matching.Go(func() {
			room, err := clientsdk.JoinAny(c.t.Context(), c.w.URL(ids[i%len(ids)], "duel", true),
				clientsdk.WithNetwork(host), clientsdk.WithRoomSettings(settings))
			if err != nil {
				c.t.Error(err)
				return
			}
			c.mu.Lock()
			defer c.mu.Unlock()
			rooms, waits = append(rooms, room), append(waits, time.Since(start))
		})
	}
	matching.Wait()
	c.rooms = append(c.rooms, rooms...)
	return rooms, waits
}

func (c *crowd) close() {
	var closing sync.WaitGroup
	for _, room := range c.rooms {
		closing.Go(func() { _ = room.Close() }) // nothing was written
	}
	closing.Wait()
}

// TestACrowdIsSeatedAtOnceBesideRunningMatches is small unless DRIFTLESS_FULL is set, since the full size takes half a minute.
func TestACrowdIsSeatedAtOnceBesideRunningMatches(t *testing.T) {
	running, players := 100, 60
	if os.Getenv("DRIFTLESS_FULL") != "" {
		running, players = 5000, 1000
	}
	for name, cfg := range map[string]world.Config{"one": {Relays: 1}, "group": {Relays: 3}, "fleet": {Relays: 5, Fleet: true}} {
		t.Run(name, func(t *testing.T) {
			cfg.Seed = 1
			world.Run(t, cfg, func(t *testing.T, w *world.World) {
				w.Net.SetDefault(netsim.Conditions{Delay: 30 * time.Millisecond})
				c := &crowd{t: t, w: w}
				defer c.close()
				for len(c.rooms) < running && !t.Failed() {
					c.match(min(running, 1000), clientsdk.RoomSettings{MaxPlayers: 2, Locked: true})
				}

				rooms, waits := c.match(players, clientsdk.RoomSettings{MaxPlayers: 2})
				if t.Failed() {
					return
				}
				t.Logf("%d players beside %d matches: the median wait is %v, and the longest %v", players, running, waits[players/2], slices.Max(waits))
				if slices.Max(waits) > 3*time.Second {
					t.Error("that is over 3 s")
				}
				sizes := map[string]int{}
				for _, room := range rooms {
					sizes[room.Name()]++
				}
				if len(sizes) != players/2 {
					t.Errorf("they are in %d rooms", len(sizes))
				}
			})
		})
	}
}
