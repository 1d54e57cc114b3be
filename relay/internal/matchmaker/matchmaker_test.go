package matchmaker

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// rig is a matchmaker for rooms of three, and one relay's rooms.
type rig struct {
	*Matchmaker
	t        *testing.T
	now      timebase.Instant
	rooms    map[string]*wire.OpenRoom
	complete bool
	players  entity.PlayerID
}

func newRig(t *testing.T) *rig {
	random := uint64(0)
	cfg := Config{PlayersPerRoom: 8, Random: func() uint64 { random++; return random }}
	return &rig{Matchmaker: New(cfg), t: t, now: 1, rooms: map[string]*wire.OpenRoom{}, complete: true}
}

func (r *rig) seat(name string, players ...entity.PlayerID) {
	info := wire.RoomInfo{Name: name, Players: uint32(len(players)), Settings: wire.Settings{MaxPlayers: 3}}
	r.rooms[name] = &wire.OpenRoom{RoomInfo: info, Seated: players}
}

// ask assigns one new player a seat, a moment after the last, and returns its room.
func (r *rig) ask(avoid ...string) string {
	r.now = r.now.Add(time.Millisecond)
	r.players++
	request := wire.SeatRequest{Player: r.players, Settings: wire.Settings{MaxPlayers: 3}, Avoid: avoid}
	surveys := []*wire.Surveyed{Describe("t-", 8, maps.All(r.rooms))}
	return r.Assign(r.now, "t-", surveys, r.complete, []wire.SeatRequest{request})[0].Room
}

func (r *rig) mustGive(want ...string) {
	r.t.Helper()
	var got []string
	for range want {
		got = append(got, r.ask())
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the seats are in %v, want %v", got, want)
	}
}

func TestTheFullestRoomIsFilledFirstAndThenTheLowestFreeName(t *testing.T) {
	r := newRig(t)
	r.seat("t-1", 101)
	r.seat("t-3", 102, 103)
	r.seat("other-2", 104)
	r.mustGive("t-3", "t-1", "t-1", "t-2", "t-2", "t-2", "t-4")
}

func TestARoomThatFillsBetweenSurveysGetsNoMorePlayers(t *testing.T) {
	r := newRig(t)
	r.mustGive("t-1", "t-1")
	r.seat("t-1", 1, 2)
	r.mustGive("t-1")
	r.seat("t-1", 1, 2, 3)
	r.mustGive("t-2")
}

func TestASeatIsFreeAgainIfItsPlayerGivesUpOrNeverComes(t *testing.T) {
	r := newRig(t)
	r.seat("t-1", 101, 102)
	r.mustGive("t-1")
	r.Unreserve("t-1", 1)
	r.mustGive("t-1", "t-2")
	r.now = r.now.Add(ReservationLife)
	r.mustGive("t-1")
	if n := r.Reservations(); n != 1 {
		t.Errorf("%d seats are promised", n)
	}
}

func TestPlayersWhomOldRoomsRefuseMeetInTheYoungest(t *testing.T) {
	r := newRig(t)
	for n := range uint32(5) {
		r.seat(Name("t-", n+1), 101, 102)
	}
	first := r.ask("t-1", "t-2")
	r.seat(first, 1)
	r.now = r.now.Add(time.Minute)
	if second := r.ask("t-1", "t-2"); first != "t-6" || second != first {
		t.Errorf("they are in %s and %s", first, second)
	}
	if third := r.ask("t-1", "t-2", "t-6"); third != "t-7" {
		t.Errorf("after three refusals a player is sent to %s", third)
	}
}

func TestANameThatAMissingRelayMayHaveIsNotGiven(t *testing.T) {
	r := newRig(t)
	r.complete = false
	name := r.ask()
	if n, _ := Number("t-", name); n < wire.MaxSurveyedNumber || n > maxNumber {
		t.Errorf("the room is %s", name)
	}
	r.mustGive(name, name)
}
