package roster_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const grace = 10 * time.Second

func second(n int) timebase.Instant { return timebase.Instant(0).Add(time.Duration(n) * time.Second) }

// room is a roster on relay 1, which started at second 1, and the table that it follows.
type room struct {
	*roster.Roster
	table *table.Table
	clock shared.Time
}

func newRoom() *room {
	r := roster.New(second(2), roster.Config{Room: "attic", Grace: grace, Started: second(1)})
	return &room{Roster: r, table: table.New(r.IsPresent)}
}

func (r *room) apply(record wire.Record, owner entity.PlayerID) (change table.Change) {
	r.clock++
	record.Version = entity.Version{Term: uint64(r.clock), Owner: owner, Stamp: entity.Stamp{Clock: r.clock, Relay: 1}}
	r.table.Apply(0, &wire.Update{Record: record}, table.Writer{}, &change)
	return change
}

func (r *room) join(now timebase.Instant, id entity.PlayerID, presence wire.Presence) roster.Transition {
	return r.SetRecord(now, r.apply(wire.Record{Key: wire.PlayerKey(id), Value: wire.Encode(&presence)}, id).Entry)
}

func (r *room) leave(now timebase.Instant, id entity.PlayerID) roster.Transition {
	return r.SetRecord(now, r.apply(wire.Record{Key: wire.PlayerKey(id), Deleted: true}, id).Entry)
}

func up(id entity.RelayID) group.Member { return group.Member{Member: wire.Member{ID: id, Up: true}} }

func down(id entity.RelayID, lost timebase.Instant) group.Member {
	return group.Member{Member: wire.Member{ID: id}, Lost: lost}
}

func viewOf(members ...group.Member) *group.View { return &group.View{Self: 1, Members: members} }

func TestTheSeatsAndTheHostFollowThePlayersRecords(t *testing.T) {
	const players = 4
	rapid.Check(t, func(t *rapid.T) {
		r, present := newRoom(), map[entity.PlayerID]wire.Presence{}
		player := rapid.Map(rapid.IntRange(1, players), func(n int) entity.PlayerID { return entity.PlayerID(n) })
		t.Repeat(map[string]func(*rapid.T){
			"join": func(t *rapid.T) {
				id, role := player.Draw(t, "id"), rapid.SampledFrom([]wire.Role{{}, {Spectator: true}, {Server: true}}).Draw(t, "role")
				old, was := present[id]
				present[id] = wire.Presence{Home: 1, Joined: shared.Time(rapid.IntRange(1, 3).Draw(t, "joined")), Role: role}
				got := r.join(0, id, present[id])
				if got.CameOrWent == was || got.Arrived != (!role.Server && (!was || old.Server)) {
					t.Fatalf("came: %v, arrived: %v", got.CameOrWent, got.Arrived)
				}
			},
			"leave": func(t *rapid.T) {
				id := player.Draw(t, "id")
				_, was := present[id]
				delete(present, id)
				if got := r.leave(0, id); got.CameOrWent != was || r.IsPresent(id) {
					t.Fatalf("went: %v, still present: %v", got.CameOrWent, r.IsPresent(id))
				}
			},
			"": func(t *rapid.T) {
				seated, spectators, host := 0, 0, entity.PlayerID(0)
				for id := entity.PlayerID(1); id <= players; id++ {
					p, there := present[id]
					if !there || p.Server {
						continue
					}
					if p.Spectator {
						spectators++
						continue
					}
					seated++
					if host == 0 || p.Joined < present[host].Joined {
						host = id
					}
				}
				if r.Spectators() != spectators || len(r.Summary().Seated) != seated {
					t.Fatalf("%d spectators and the seats %v; want %d and %d seats", r.Spectators(), r.Summary().Seated, spectators, seated)
				}
				if r.Seated() != seated || int(r.Summary().Players) != seated || r.Host() != host {
					t.Fatalf("%d seated, %d listed and host %d; want %d and host %d", r.Seated(), r.Summary().Players, r.Host(), seated, host)
				}
			},
		})
	})
}

func TestASummaryThatHasBeenGivenOutNeverChanges(t *testing.T) {
	r := newRoom()
	r.SetSettings(wire.Settings{MaxPlayers: 4})
	before := r.Summary()
	r.join(0, 7, wire.Presence{Home: 1})
	if after := r.Summary(); before.Players != 0 || after.Players != 1 || after.MaxPlayers != 4 {
		t.Errorf("the summaries before and after a join are %+v and %+v", before, after)
	}
}

func TestAServerNeitherOccupiesARoomNorVacatesIt(t *testing.T) {
	r := newRoom()
	r.join(second(3), 9, wire.Presence{Home: 1, Role: wire.Role{Server: true}})
	if r.EverOccupied() {
		t.Error("a server occupied the room")
	}
	r.join(second(4), 7, wire.Presence{Home: 1})
	r.leave(second(5), 7)
	r.leave(second(6), 9)
	if !r.EverOccupied() || r.VacatedAt() != second(5) {
		t.Errorf("occupied: %v, vacated at %d", r.EverOccupied(), r.VacatedAt())
	}
}

func TestAnEntityIsListedWithItsLatestOwnerUntilItIsDeleted(t *testing.T) {
	r, crate := newRoom(), wire.Record{Key: wire.Key{Kind: "crate", ID: entity.Named("a")}}
	give := func(owner entity.PlayerID) *table.Entry {
		change := r.apply(crate, owner)
		r.Reassign(0, change.Entry, change.PreviousOwner)
		return change.Entry
	}
	give(7)
	give(8)
	e := give(8)
	if r.Find(7).OwnsAnything() || r.Find(7).OwnsKind(e.Kind()) || !r.Find(8).OwnsKind(e.Kind()) || !slices.Equal(r.Find(8).Owned(), []*table.Entry{e}) {
		t.Errorf("the old owner has %d entities and the new one %d", len(r.Find(7).Owned()), len(r.Find(8).Owned()))
	}
	crate.Deleted = true
	give(8)
	if r.Find(8).OwnsAnything() || r.Find(8).OwnsKind(e.Kind()) {
		t.Error("a tombstone is still owned")
	}
}

func TestGraceRunsFromWhenAPlayerOrItsRelayWasLastThere(t *testing.T) {
	r, view := newRoom(), viewOf(up(1), up(2), down(3, second(30)))
	r.BeginEpoch(second(50), viewOf(up(1), down(4, second(40)), up(5)), view)
	homedOn := func(id entity.PlayerID, home entity.RelayID) *roster.Player {
		return r.join(second(5), id, wire.Presence{Home: home}).Player
	}
	connected, dropped := homedOn(10, 1), homedOn(11, 1)
	connected.Connect()
	dropped.Connect()
	dropped.Disconnect(0, second(20).Add(grace))

	for name, c := range map[string]struct {
		player *roster.Player
		want   timebase.Instant
	}{
		"connected":                     {connected, timebase.Never},
		"dropped":                       {dropped, second(20).Add(grace)},
		"here before a restart":         {homedOn(1, 1), second(1).Add(grace)},
		"on a relay that is up":         {homedOn(2, 2), timebase.Never},
		"on one that is lost":           {homedOn(3, 3), second(30).Add(grace)},
		"on one lost and then replaced": {homedOn(4, 4), second(40).Add(grace)},
		"on one replaced while up":      {homedOn(5, 5), second(50).Add(grace)},
		"on one never heard of":         {homedOn(6, 6), second(5).Add(grace)},
		"gone":                          {r.leave(second(5), 12).Player, timebase.Never},
	} {
		if end := r.GraceEnd(c.player, view); end != c.want {
			t.Errorf("%s: grace ends at %d, want %d", name, end, c.want)
		}
	}
}

func TestAPlayerFromBeforeARestartMayHoldALeaseUntilItReturnsOrThatEnds(t *testing.T) {
	const lease = 5 * time.Second
	r := newRoom()
	r.join(second(2), 8, wire.Presence{Home: 2})
	p := r.join(second(2), 7, wire.Presence{Home: 1}).Player
	if r.FromBeforeRestart(second(5), 1, lease, roster.Anyone) != p {
		t.Error("the player is not found while its lease may run")
	}
	if r.FromBeforeRestart(second(6), 1, lease, roster.Anyone) != nil {
		t.Error("it is found a whole lease after the restart")
	}
	p.Connect()
	p.Disconnect(0, second(20))
	if r.FromBeforeRestart(second(5), 1, lease, roster.Anyone) != nil {
		t.Error("somebody is found, though the player has been back")
	}
}
