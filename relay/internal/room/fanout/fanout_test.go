package fanout_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// settled returns a player that has loaded a room with one crate, and is on the fast path.
func settled(t *testing.T) (*rig, *player, *table.Entry) {
	r := newRig(t)
	e, p := r.write(0, "first", 0, lazy), r.join()
	r.run(1100 * time.Millisecond) // to between two heartbeats, which would take what is waiting
	return r, p, e
}

func TestEveryPlayerConvergesWhateverIsLost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, random := newRig(t), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		loss := rapid.SampledFrom([]int{0, 5, 25, 50}).Draw(t, "loss")
		padding := strings.Repeat(".", rapid.SampledFrom([]int{0, 600}).Draw(t, "padding"))
		areas := map[*player]wire.Area{}
		for range 300 {
			if len(r.players) == 0 || len(r.players) < 3 && random.IntN(50) == 0 {
				p := r.join()
				p.down.loses = func() bool { return random.IntN(100) < loss }
				p.up.loses = p.down.loses
			}
			// The first player wants everything as it comes, which keeps it on the fast path between losses.
			picky := r.players[random.IntN(len(r.players))]
			serial, x := random.Uint64N(8), float32(random.IntN(100))
			switch n := random.IntN(40); {
			case n == 0 && picky != r.players[0]:
				area := wire.Area{Center: wire.Point{X: x}, Radius: float32(random.IntN(3) * 20), Near: 10, FarDelta: timebase.Span(100 * time.Millisecond)}
				areas[picky] = area
				r.must(picky.SetArea(r.now, &area))
			case n == 1 && picky != r.players[0]:
				r.must(picky.SetStaleness(r.now, &wire.Loosen{Delta: timebase.Span(time.Duration(random.IntN(2)) * 200 * time.Millisecond)}))
			case n == 2:
				r.write(serial, "", x, lazy)
			case n == 3 && r.table.Find(crate(serial)) != nil:
				picky.Force(r.table.Find(crate(serial)))
				picky.Reply(r.now, &wire.Verdict{Call: 1})
			case n == 4:
				r.Sweep(r.now)
			case n < 20:
				r.run(time.Duration(random.IntN(30)) * time.Millisecond)
			default:
				urgencies := []wire.Urgency{lazy, r.within(20 * time.Millisecond), r.within(100 * time.Millisecond), table.AtOnce}
				r.write(serial, fmt.Sprintf("%04b", random.IntN(16))+padding, x, urgencies[random.IntN(len(urgencies))])
			}
		}
		loss = 0
		r.run(5 * time.Second)

		for _, p := range r.players {
			p.mustBeCurrent()
			for e := range r.table.All() {
				area := areas[p]
				distance := float32(math.Abs(float64(e.Position().X - area.Center.X)))
				inside, outside := area.Radius == 0 || distance <= area.Radius, area.Radius != 0 && distance > area.Radius*wire.AreaMargin
				if has := p.value(e) != ""; e.Visible() && (inside && !has || outside && has) {
					t.Fatalf("a player with the area %+v has the crate at %v: %v", area, e.Position(), has)
				}
			}
		}
	})
}

func TestAPatchThatFollowsALostOneMakesUpForIt(t *testing.T) {
	r, p, _ := settled(t)
	p.down.loses = func() bool { return true }
	r.write(0, "First", 0, r.within(latency))
	r.run(latency)
	p.down.loses = nil
	r.write(0, "FirsT", 0, table.AtOnce)
	r.run(time.Second)
	p.mustBeCurrent()
}

func TestWritesShareAPacketThatLeavesJustInTimeForTheFirstDeadline(t *testing.T) {
	r, p, e := settled(t)
	start, reports := r.now, p.reports
	r.write(0, "early", 0, r.within(400*time.Millisecond))
	r.write(0, "later", 0, r.within(200*time.Millisecond))
	r.run(time.Second)
	p.mustBeCurrent()
	if took := p.replica[e.Slot()].at.Sub(start); took < 150*time.Millisecond || took > 200*time.Millisecond || p.reports != reports+1 {
		t.Errorf("they took %v and %d packets", took, p.reports-reports)
	}
	if met, missed := r.counters.Get(count.DeadlinesMet), r.counters.Get(count.DeadlinesMissed); met != 1 || missed != 0 {
		t.Errorf("%d deadlines are counted as met and %d as missed", met, missed)
	}
}

func TestAPlayerIsToldOfAMissedDeadline(t *testing.T) {
	r, p, _ := settled(t)
	var told wire.Missed
	p.onOp = func(m wire.Message) { told = *m.(*wire.Missed) }
	r.write(0, "hurry", 0, r.within(latency/2))
	r.run(time.Second)
	if told.Count != 1 || timebase.Duration(told.Worst) != latency/2 {
		t.Errorf("it is told %+v, want one miss by %v", told, latency/2)
	}
}

func TestAFrozenPlayerBoundsTheJournalAndHoldsUpNoOther(t *testing.T) {
	r, frozen, _ := settled(t)
	other := r.join()
	r.run(time.Second)
	frozen.down.frozen = true
	for i := range 3 * fanout.MaxJournal {
		r.write(0, fmt.Sprintf("%05d", i), 0, lazy)
		if i%100 == 0 {
			r.run(step)
		}
		if r.JournalLen() > fanout.MaxJournal {
			t.Fatalf("the journal has %d notes", r.JournalLen())
		}
	}
	r.run(100 * time.Millisecond)
	other.mustBeCurrent()

	frozen.down.frozen = false
	r.run(time.Second)
	frozen.mustBeCurrent()
	r.Sweep(r.now)
	if r.JournalLen() != 0 {
		t.Errorf("%d notes are left that everyone has", r.JournalLen())
	}
}

func TestABurstThatOverflowsTheJournalIsCountedAndLosesNothing(t *testing.T) {
	r, p, _ := settled(t)
	r.write(1, "still", 0, lazy)
	r.run(time.Second)
	r.write(1, "moved", 0, lazy)
	for i := range fanout.MaxJournal {
		r.write(0, fmt.Sprintf("%05d", i), 0, lazy)
	}
	r.run(100 * time.Millisecond)
	p.mustBeCurrent()
	if n := r.counters.Get(count.JournalOverflows); n != 1 {
		t.Errorf("%d overflows are counted", n)
	}
}

func TestALargeRoomIsLoadedWholeWhileItChanges(t *testing.T) {
	const crates = 500
	r, padding := newRig(t), strings.Repeat(".", 1000)
	for serial := range uint64(crates) {
		r.write(serial, "old"+padding, 0, lazy)
	}
	p := r.join()
	r.run(step)
	if !p.Loading() {
		t.Fatal("the whole room was sent without regard to the link's window")
	}
	r.write(0, "new"+padding, 0, lazy)
	r.write(crates-1, "new"+padding, 0, lazy)
	for i := 0; i < 1000 && !p.CaughtUp(); i++ {
		r.run(step)
	}
	r.run(latency)
	if p.Loading() || len(p.replica) != crates {
		t.Errorf("it has %d of %d crates; loading: %v", len(p.replica), crates, p.Loading())
	}
	r.run(100 * time.Millisecond)
	p.mustBeCurrent()
}

func TestAReplyNeverOvertakesTheEntitiesThatItRestsOn(t *testing.T) {
	const crates = 200
	r, p, _ := settled(t)
	for serial := range uint64(crates) {
		p.Force(r.write(serial, strings.Repeat(".", 1000), 0, lazy))
	}
	hadAtReply := 0
	p.onOp = func(wire.Message) { hadAtReply = len(p.replica) }
	p.Reply(r.now, &wire.Verdict{Call: 1})
	if p.Backlog() == 0 {
		t.Error("a reply that waits is not counted in the backlog")
	}
	r.run(2 * time.Second)
	if hadAtReply != crates {
		t.Errorf("the reply came with %d of %d crates", hadAtReply, crates)
	}
}

func TestAValueThatWasNeverSentGoesAheadOfItsDeletion(t *testing.T) {
	r, p, _ := settled(t)
	var got []string
	p.onEntry = func(e *wire.Entry) { got = append(got, string(e.Value)) }
	r.write(0, "final", 0, lazy)
	r.write(0, "", 0, lazy)
	r.run(time.Second)
	if !slices.Equal(got, []string{"final", ""}) {
		t.Errorf("the player is sent %q", got)
	}
}

func TestAnEntryIsPinnedUntilEachPlayerHasItOrHasGone(t *testing.T) {
	r, _, e := settled(t)
	frozen := r.join()
	r.run(time.Second)
	frozen.down.frozen = true
	r.write(0, "", 0, lazy)
	r.run(time.Second)
	if !frozen.Awaits(e) || r.table.Remove(e) {
		t.Fatal("the slot is free before a player has heard of the deletion")
	}
	r.Remove(frozen.Client)
	if !r.table.Remove(e) {
		t.Error("the entry is still pinned")
	}
}

func TestALooseReaderGetsAnOutdatedMarkAndTheValueWithinItsOwnDelta(t *testing.T) {
	r, p, e := settled(t)
	r.must(p.SetStaleness(r.now, &wire.Loosen{Kind: "crate", Delta: timebase.Span(2 * time.Second)}))
	r.write(0, "later", 0, r.within(20*time.Millisecond))
	r.write(1, "spawn", 0, lazy)
	r.run(time.Second)
	if p.value(e) != "first" || !p.replica[e.Slot()].outdated || len(p.replica) != 2 {
		t.Errorf("halfway it has %d crates, and %+v", len(p.replica), p.replica[e.Slot()])
	}
	r.run(time.Second)
	p.mustBeCurrent()
}

func TestNoDeadlineOrDeltaHoldsAnUpdatePastMaxDelay(t *testing.T) {
	r, p, _ := settled(t)
	loose := r.join()
	r.must(loose.SetStaleness(r.now, &wire.Loosen{Delta: timebase.Span(time.Hour)}))
	r.run(time.Second)
	r.write(0, "later", 0, r.within(time.Hour))
	r.run(fanout.MaxDelay)
	p.mustBeCurrent()
	loose.mustBeCurrent()
}

func TestADeferredWriteMarksACopyOutdatedUntilItEnds(t *testing.T) {
	r, p, e := settled(t)
	writer := table.Writer{Player: author}
	e.AddDeferral(table.Deferral{Writer: writer})
	r.RefreshOutdated(r.now, e)
	r.write(1, "spawn", 0, lazy) // a mark needs a packet that goes anyway
	r.run(time.Second)
	if !p.replica[e.Slot()].outdated {
		t.Error("the copy is not marked")
	}
	e.RemoveDeferral(writer)
	r.RefreshOutdated(r.now, e)
	r.run(time.Second)
	p.mustBeCurrent()
}

func TestAnEntityEntersAnAreaAtTheRadiusAndLeavesPastTheMargin(t *testing.T) {
	r, p, e := settled(t)
	r.must(p.SetArea(r.now, &wire.Area{Radius: 100}))
	for _, c := range []struct {
		x    float32
		seen bool
	}{{110, true}, {120, false}, {110, false}, {100, true}} {
		r.write(0, fmt.Sprint(c.x), c.x, lazy)
		r.run(200 * time.Millisecond)
		p.mustBeCurrent()
		if seen := p.value(e) != ""; seen != c.seen {
			t.Errorf("at %v it is seen: %v", c.x, seen)
		}
	}
}

func TestAnImpossibleAreaAndTooManyDeltasAreRefused(t *testing.T) {
	r, p, _ := settled(t)
	for _, area := range []wire.Area{{Radius: -1}, {Radius: float32(math.Inf(1))}, {Radius: 1, Center: wire.Point{Y: float32(math.NaN())}}} {
		if err := p.SetArea(r.now, &area); !errors.Is(err, shared.ErrProtocol) {
			t.Errorf("the area %+v: %v", area, err)
		}
	}
	for i := range wire.MaxKinds + 1 { // one is the room's
		r.must(p.SetStaleness(r.now, &wire.Loosen{Kind: fmt.Sprint(i), Delta: 1}))
	}
	if err := p.SetStaleness(r.now, &wire.Loosen{Kind: "more", Delta: 1}); !errors.Is(err, shared.ErrLimit) {
		t.Errorf("one Δ too many: %v", err)
	}
}

func TestAnArrivalIsNeverDatedBeforeThePlayerHadTheWrite(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		p, random := r.join(), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		p.down.loses = func() bool { return random.IntN(4) == 0 }
		p.up.loses = p.down.loses
		hadAt := map[timebase.Logical]timebase.RoomTime{}
		p.onEntry = func(e *wire.Entry) {
			if hadAt[e.Clock()] == 0 {
				hadAt[e.Clock()] = r.roomTime()
			}
		}
		for serial := range uint64(20) {
			r.write(serial, strings.Repeat(".", 1+random.IntN(4000)), 0, lazy)
			r.run(time.Duration(random.IntN(20)) * time.Millisecond)
		}
		p.down.loses, p.up.loses = nil, nil
		for range 30 {
			p.ChaseArrival(r.now, r.clock.Last(), false)
			r.run(100 * time.Millisecond)
		}
		for e := range r.table.All() {
			if at, known := p.ArrivalOf(e.Clock()); !known || hadAt[e.Clock()] == 0 || at < hadAt[e.Clock()] {
				t.Fatalf("%v came at %d, and is said to have by %d (%v)", e.Key(), hadAt[e.Clock()], at, known)
			}
		}
	})
}

func TestALateRelayBacksOffAndThenRecovers(t *testing.T) {
	r, p, _ := settled(t)
	packetsInASecond := func(late time.Duration) int {
		before := p.reports
		for i := range 100 {
			r.Woke(r.now, late)
			r.write(0, fmt.Sprintf("%05d", i), 0, table.AtOnce)
			r.run(10 * time.Millisecond)
		}
		return p.reports - before
	}
	usual := packetsInASecond(0)
	packetsInASecond(time.Second)
	backedOff := packetsInASecond(time.Second)
	for range 5 {
		packetsInASecond(0)
	}
	if after := packetsInASecond(0); usual < 95 || backedOff < 5 || backedOff > 10 || after < 95 {
		t.Errorf("%d packets a second became %d in the back-off, and %d after it", usual, backedOff, after)
	}
}
