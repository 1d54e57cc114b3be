package clientsdk

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Player is somebody in the room. One who has lost its connection stays until its grace ends.
type Player struct {
	ID   entity.PlayerID
	Name string
	// Meta is read-only.
	Meta map[string]string
	// Account is from the player's signed token, if it has one, and so can be trusted.
	Account string
	// Spectator says that it can only look.
	Spectator bool
	// Away says that its link is down, and its grace is running.
	Away bool
}

// Players returns the players, this one included, in the order in which they joined.
func (r *Room) Players() []Player {
	return r.appendPlayers(nil)
}

func (r *Room) appendPlayers(players []Player) []Player {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.replica.Roster.Players() {
		// A relay that is out of reach cannot say that its players are.
		home, _ := r.replica.Group.Member(p.Home)
		away := (p.Away || !home.Up) && p.ID != r.replica.Player()
		players = append(players, Player{p.ID, cmp.Or(p.Name, p.Account), p.Meta, p.Account, p.Spectator, away})
	}
	return players
}

// Host returns the player who is to run what belongs to nobody, such as enemies: the one who has been
// in the room longest, spectators aside.
// Replicas can differ on it while a leave is on its way, and across a partition,
// so a host claims what it runs.
func (r *Room) Host() entity.PlayerID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.replica.Roster.Host()
}

// IsHost reports whether this player is the Host. One that is cut off goes on thinking so until it reconnects.
func (r *Room) IsHost() bool { return r.Host() == r.Player() }

// SetProfile changes the player's name and metadata. They show in Players once a relay has them.
func (r *Room) SetProfile(name string, meta map[string]string) error {
	profile := wire.Profile{Name: name, Meta: maps.Clone(meta)}
	if err := checkProfile(profile); err != nil {
		return err
	}
	return r.change(func(now timebase.Instant) error {
		r.replica.Prefs.SetProfile(now, profile)
		return nil
	})
}

func checkProfile(p wire.Profile) error {
	if err := checkName("player", p.Name); err != nil {
		return err
	}
	return checkMeta(p.Meta)
}

func checkMeta(meta wire.Meta) error {
	if size := meta.Size(); size > shared.MaxMetaSize {
		return fmt.Errorf("%w: the metadata takes %d bytes, and the most is %d", shared.ErrLimit, size, shared.MaxMetaSize)
	}
	for key, value := range meta {
		if !utf8.ValidString(key) || !utf8.ValidString(value) {
			return fmt.Errorf("%w: the metadata under %q is not UTF-8", shared.ErrInvalid, key)
		}
	}
	return nil
}

// Roster follows who comes and goes.
type Roster struct {
	room *Room

	mu    sync.Mutex
	known map[entity.PlayerID]Player
}

// OpenRoster returns a roster whose first changes are the joins of everyone in the room.
func OpenRoster(room *Room) *Roster {
	return &Roster{room: room, known: map[entity.PlayerID]Player{}}
}

// RosterChange is a join, a leave, or if neither a change of name, of metadata or of Away.
type RosterChange struct {
	Player
	Joined, Left bool
}

// Changes goes through what has happened since the last call. Each player's joins and leaves strictly
// alternate. One who both came and went since the last call is not reported.
func (ro *Roster) Changes() iter.Seq[RosterChange] {
	return func(yield func(RosterChange) bool) {
		var usual [16]Player // a frame loop calls this, and most rooms are small
		players := ro.room.appendPlayers(usual[:0])
		for _, id := range ro.gone(players) {
			change, ok := ro.leave(id)
			if ok && !yield(change) {
				return
			}
		}
		for _, p := range players {
			change, ok := ro.update(p)
			if ok && !yield(change) {
				return
			}
		}
	}
}

// gone returns the known players who are not among players.
func (ro *Roster) gone(players []Player) (ids []entity.PlayerID) {
	ro.mu.Lock()
	defer ro.mu.Unlock()
	stayed := 0
	for _, p := range players {
		if _, ok := ro.known[p.ID]; ok {
			stayed++
		}
	}
	if stayed == len(ro.known) {
		return nil
	}
	left := maps.Clone(ro.known)
	for _, p := range players {
		delete(left, p.ID)
	}
	return slices.Sorted(maps.Keys(left))
}

func (ro *Roster) leave(id entity.PlayerID) (RosterChange, bool) {
	ro.mu.Lock()
	defer ro.mu.Unlock()
	p, ok := ro.known[id]
	delete(ro.known, id)
	return RosterChange{Player: p, Left: true}, ok
}

func (ro *Roster) update(p Player) (RosterChange, bool) {
	ro.mu.Lock()
	defer ro.mu.Unlock()
	old, known := ro.known[p.ID]
	if known && old.Name == p.Name && old.Away == p.Away && old.Spectator == p.Spectator && maps.Equal(old.Meta, p.Meta) {
		return RosterChange{}, false
	}
	ro.known[p.ID] = p
	return RosterChange{Player: p, Joined: !known}, true
}
