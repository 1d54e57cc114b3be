package matchsim

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

// mark is every entity's value, and every event's. It says in which match it was made.
type mark struct {
	Match uint64
	Tab   string
	N     int32
}

var (
	avatars = entity.NewKind[mark]("avatar")
	flags   = entity.NewKind[mark]("flag", entity.Stays())
	scores  = entity.NewKind[mark]("score", entity.Shared())
	moves   = entity.NewKind[mark]("move", entity.Causal())
	shouts  = entity.NewEventKind[mark]("shout")

	allKinds = []entity.Kind[mark]{avatars, flags, scores, moves}
)

// tab is one process's connection to a match.
type tab struct {
	s      *sim
	host   string
	room   *clientsdk.Room
	roster *clientsdk.Roster
	events *clientsdk.Events[mark]
	id     entity.PlayerID
	match  uint64
	avatar entity.ID
	last   mark
	heard  map[mark]bool

	closed, left, duplicated bool
	// calledAt is when the join began, and stayFrom when the player's first one returned.
	calledAt, stayFrom time.Duration
	cutUntil           time.Duration
	liveAt             time.Duration // when it was last seen connected, on a link that was not cut
	lapsedAt           time.Duration // when it last had not been for nearly the grace
	replacedAt         time.Duration
}

// matchOf reads the match's id from a resume key, since no call gives it.
func matchOf(key string) uint64 {
	_, encoded, _ := strings.Cut(key, ".")
	b, _ := base64.RawURLEncoding.DecodeString(encoded) // a short result panics below
	return binary.BigEndian.Uint64(b[16:])
}

func (s *sim) openTabs() []*tab {
	return slices.DeleteFunc(slices.Clone(s.tabs), func(t *tab) bool { return t.closed })
}

func (t *tab) open(room *clientsdk.Room) {
	t.room, t.id, t.match = room, room.Player(), matchOf(room.ResumeKey())
	t.roster, t.events, t.heard = clientsdk.OpenRoster(room), clientsdk.OpenEvents(room, shouts), map[mark]bool{}
	t.last = mark{Match: t.match, Tab: t.host}
	t.stayFrom, t.liveAt = t.s.now(), t.s.now()
}

// findAvatar adopts the player's avatar, or spawns one.
func (t *tab) findAvatar() {
	set := clientsdk.Open(t.room, avatars)
	for id := range set.All() {
		if info, _ := set.Info(id); info.Owner == t.id {
			t.avatar = id
			return
		}
	}
	t.avatar = t.spawn(avatars)
}

func (t *tab) spawn(kind entity.Kind[mark]) entity.ID {
	id, err := clientsdk.Open(t.room, kind).Spawn(t.last)
	if t.accept(err) {
		t.s.check("spawns never collide", !t.s.spawned[id], "%s spawned %v again", t.host, id)
		t.s.spawned[id] = true
	}
	return id
}

// accept checks the result of a call that only a room which has just closed may refuse.
func (t *tab) accept(err error) bool {
	t.s.t.Helper()
	t.s.check("a player can play", err == nil || t.room.Status().State == clientsdk.Closed, "%s: %v", t.host, err)
	return err == nil
}

// play writes an entity of each kind, and sends an event.
func (t *tab) play() {
	t.last.N++
	if t.last.N == 1 {
		t.spawn(flags)
	}
	mine := entity.Named(t.id.String())
	t.accept(errors.Join(
		clientsdk.Open(t.room, scores).Write(mine, t.last), clientsdk.Open(t.room, moves).Write(mine, t.last),
		clientsdk.Open(t.room, avatars).Write(t.avatar, t.last), t.events.Send(t.last),
	))
}

func (t *tab) isCut() bool { return t.cutUntil != 0 }

func (t *tab) cutFor(d time.Duration) {
	t.cutUntil = t.s.now() + d
	for _, id := range t.s.w.IDs() {
		t.s.w.Net.Cut(t.host, cluster.HostName(id))
	}
}

func (t *tab) mend() {
	t.cutUntil = 0
	for _, id := range t.s.w.IDs() {
		t.s.w.Net.Mend(t.host, cluster.HostName(id))
	}
}

// kill ends the tab without a word to any relay.
func (t *tab) kill() {
	t.cutFor(math.MaxInt64 / 2)
	t.close()
}

func (t *tab) close() {
	t.closed = true
	t.s.calls.Go(func() { _ = t.room.Close() }) // one that is cut off fails to
}
