//go:build !js

package storytest

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// Player is a client with Avatars and Tiles open. It opens the other kinds only when asked.
type Player struct {
	*gametest.Player
	Avatars, Tiles Things

	t *testing.T
}

// Join connects a new player to the room "test" on a relay.
func Join(t *testing.T, w *World, relay entity.RelayID, options ...clientsdk.Option) Player {
	t.Helper()
	return Wrap(t, w.Join(relay, options...))
}

// Wrap makes a Player of a client that has joined some other way, such as World.JoinURL.
func Wrap(t *testing.T, p *gametest.Player) Player {
	return Player{p, Open(t, p.Room, Avatars), Open(t, p.Room, Tiles), t}
}

// ID returns the player's id.
func (p Player) ID() entity.PlayerID { return p.Room.Player() }

// Connected reports whether the player has a relay.
func (p Player) Connected() bool { return p.Status().State == clientsdk.Connected }

// MoveTo switches the player to a relay, and waits until it is there.
func (p Player) MoveTo(w *World, relay entity.RelayID) {
	p.t.Helper()
	Must(p.t, p.SwitchRelay(relay))
	w.Await(100*ms, "the player has moved", func() bool { return p.Connected() && p.Status().Relay == relay })
}

// Open returns the player's view of a kind.
func (p Player) Open(kind entity.Kind[Thing]) Things { return Open(p.t, p.Room, kind) }

// Items opens Items.
func (p Player) Items() Things { return p.Open(Items) }

// Pickups opens Pickups.
func (p Player) Pickups() Things { return p.Open(Pickups) }

// Agree reports whether the players all see the same Avatars and Tiles.
func Agree(players ...Player) bool {
	return !slices.ContainsFunc(players, func(p Player) bool {
		return !maps.Equal(p.Avatars.Numbers(), players[0].Avatars.Numbers()) ||
			!maps.Equal(p.Tiles.Numbers(), players[0].Tiles.Numbers())
	})
}

// MustConverge waits for the group to go quiet. It then demands that the players, and a newcomer on each relay,
// see the same Items, and that no relay hides a causal write or has counted a bad message.
func MustConverge(t *testing.T, w *World, players ...Player) {
	t.Helper()
	w.Sleep(10 * time.Second)
	for _, id := range w.Cluster.IDs() {
		players = append(players, Join(t, w, id))
		if stats := w.Cluster.Relay(id).Stats(); stats.HiddenBytes != 0 || stats.BadMessages != 0 {
			t.Fatalf("relay %d at rest: %+v", id, stats)
		}
	}
	for i, p := range players {
		if got, want := p.Items().Numbers(), players[0].Items().Numbers(); !maps.Equal(got, want) {
			t.Fatalf("at rest, replica %d has %v and the first %v", i, got, want)
		}
	}
}
