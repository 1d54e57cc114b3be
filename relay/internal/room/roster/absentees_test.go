package roster_test

import (
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
)

const earlier, later timebase.RoomTime = 100e6, 200e6

func TestOneAbsenteeTooManyDisplacesTheLongestGoneAndTheRoomAdmitsIt(t *testing.T) {
	counters := new(count.Counters)
	a := roster.NewAbsentees(counters)
	for i := range roster.MaxAbsentees {
		a.Add(later, entity.PlayerID(1+i), second(roster.MaxAbsentees-i))
	}
	if a.CompleteSince() != 0 {
		t.Fatal("the room calls itself incomplete before it has forgotten anyone")
	}
	a.Add(later, roster.MaxAbsentees+1, second(9999))
	if len(a.All()) != roster.MaxAbsentees || a.Has(roster.MaxAbsentees) {
		t.Errorf("%d are remembered; the longest gone is one: %v", len(a.All()), a.Has(roster.MaxAbsentees))
	}
	if a.CompleteSince() != later || counters.Get(count.MemoryDropped) != 1 {
		t.Errorf("complete since %d, with %d counted as dropped", a.CompleteSince(), counters.Get(count.MemoryDropped))
	}
}

func TestAnAbsenteeIsExpectedUntilItReturnsOrHasBeenGoneTooLong(t *testing.T) {
	a := roster.NewAbsentees(new(count.Counters))
	a.Add(earlier, 1, second(1))
	a.Add(earlier, 2, second(2))
	a.Add(earlier, 3, second(2))
	a.Remove(3)
	a.Sweep(second(1).Add(roster.MaxAbsence))
	if left := a.All(); len(left) != 1 || !a.Has(2) {
		t.Errorf("%v are expected, want player 2", left)
	}
}

func TestWordOfAnEarlierLossDoesNotHideALaterOne(t *testing.T) {
	a := roster.NewAbsentees(new(count.Counters))
	a.MarkIncomplete(later)
	a.MarkIncomplete(earlier)
	if a.CompleteSince() != later {
		t.Errorf("complete since %d, want %d", a.CompleteSince(), later)
	}
}
