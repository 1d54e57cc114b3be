package replication_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/shared"
)

func TestAMessageFollowsAllThatItsSenderHadOverASlowStream(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		type state struct {
			clocks [4]shared.Time // by crate
			events uint64
		}
		var ours, theirs state
		var whenSent []state // by message
		r, size := newSyncedRig(t), rapid.SampledFrom([]int{1, 40 << 10})
		deliver := func(frames int) {
			r.two.capacity = frames
			r.flush()
		}
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				for _, crate := range rapid.SliceOfN(rapid.Uint64Range(0, 3), 1, 4).Draw(t, "crates") {
					r.write(crate, make([]byte, size.Draw(t, "size")))
					ours.clocks[crate] = r.clock
				}
			},
			"emit": func(t *rapid.T) {
				r.emit(1, size.Draw(t, "size"))
				ours.events++
			},
			"send": func(*rapid.T) {
				r.Send(r.now, 2, &wire.Witness{Call: uint64(len(whenSent))})
				whenSent = append(whenSent, ours)
			},
			"deliver": func(t *rapid.T) { deliver(rapid.IntRange(0, 2).Draw(t, "frames")) },
		})
		deliver(math.MaxInt)

		for _, m := range r.two.syncs {
			for _, u := range m.Updates {
				_, crate := u.Key.ID.Origin()
				theirs.clocks[crate] = u.Version.Stamp.Clock
			}
			theirs.events += uint64(len(m.Events))
			for range m.Envelopes {
				had := whenSent[0]
				whenSent = whenSent[1:]
				for crate, clock := range had.clocks {
					if theirs.clocks[crate] < clock || theirs.events < had.events {
						t.Fatalf("a message sent at %v arrives at %v", had, theirs)
					}
				}
			}
		}
		if theirs != ours || len(whenSent) > 0 || r.Owed() {
			t.Fatalf("the neighbour ends at %v and lacks %d messages, want %v", theirs, len(whenSent), ours)
		}
	})
}

func TestAFrozenNeighbourIsOwedEachEntityOnceAndHoldsUpNoOther(t *testing.T) {
	r := newSyncedRig(t)
	r.two.capacity = 0
	for i := range 100 {
		r.write(1, []byte{byte(i)})
		r.flush()
	}
	e := r.write(1, nil)
	r.flush()
	if n := len(r.three.take().Updates); n != 101 {
		t.Errorf("the other neighbour got %d of 101 updates", n)
	}
	if r.table.Remove(e) {
		t.Fatal("the tombstone was purged before a neighbour had it")
	}

	r.two.capacity = math.MaxInt
	r.flush()
	if got := r.two.take().Updates; len(got) != 2 || !slices.Equal(got[0].Value, []byte{99}) || !got[1].Deleted {
		t.Errorf("it is sent %+v, want the last value and the deletion", got)
	}
	if !r.table.Remove(e) {
		t.Error("the tombstone is still pinned")
	}
}

func TestALostConnectionLetsGoOfWhatItWasOwed(t *testing.T) {
	r := newSyncedRig(t)
	r.two.capacity = 0
	e := r.write(1, nil)
	r.flush()
	r.two = &link{t: t}
	r.SetView(r.now, r.view())
	if r.Find(2).Synced() || !r.Find(3).Synced() || !r.table.Remove(e) {
		t.Error("the new connection alone is to start afresh, with nothing pinned")
	}
}

func TestEachCopyOfANeighboursRoomIsSentTheWholeRoomOnce(t *testing.T) {
	r := newRig(t)
	r.write(1, []byte("a"))
	r.emit(2, 1)
	r.flush()
	if m := r.two.syncs[0]; !m.Partial || len(m.Updates)+len(m.Events) > 0 {
		t.Fatalf("before it has answered it is sent %+v", m)
	}
	for _, step := range []struct{ instance, want int }{{200, 1}, {200, 0}, {201, 1}} {
		r.Identify(r.now, r.Find(2), uint64(step.instance))
		r.flush()
		if got := r.two.take(); len(got.Updates) != step.want || len(got.Events) != step.want {
			t.Errorf("copy %d is sent %d entities and %d events, want %d of each", step.instance, len(got.Updates), len(got.Events), step.want)
		}
	}
}

func TestAFullSyncIsPartialUntilItsLastEntityAndEvent(t *testing.T) {
	r := newRig(t)
	for serial := range uint64(20) {
		r.write(serial, make([]byte, 20<<10))
		r.emit(1, 20<<10)
	}
	r.Identify(r.now, r.Find(2), 200)
	r.flush()
	for i, m := range r.two.syncs {
		if last := i == len(r.two.syncs)-1; m.Partial == last || len(m.Updates) > 4 || len(m.Events) > 4 {
			t.Errorf("Sync %d of %d has %d entities and %d events; partial: %v", i+1, len(r.two.syncs), len(m.Updates), len(m.Events), m.Partial)
		}
	}
	if got := r.two.take(); len(got.Updates) != 20 || len(got.Events) != 20 {
		t.Errorf("%d entities and %d events came, want 20 of each", len(got.Updates), len(got.Events))
	}
}

func TestNothingGoesBackToANeighbourThatHasIt(t *testing.T) {
	r := newSyncedRig(t)
	e := r.apply(2, 1, []byte("a"))
	e.MergeRemoteDeferral(wire.Deferral{Key: e.Key(), Relay: 2, Clock: 1, On: true})
	r.Forward(r.now, 0, e, wire.Urgency{}, r.Find(2))
	r.ForwardDeferrals(r.now, e, r.Find(2))
	r.Find(3).AlreadyHas(e)
	r.emit(3, 1)
	r.emit(2, 1)
	r.flush()
	if got := r.two.take(); len(got.Updates)+len(got.Deferrals) > 0 || len(got.Events) != 1 || got.Events[0].Serial != 1 {
		t.Errorf("relay 2 is sent %+v, want relay 3's event", got)
	}
	if got := r.three.take(); len(got.Updates) > 0 || len(got.Deferrals) != 1 || len(got.Events) != 1 || got.Events[0].Serial != 2 {
		t.Errorf("relay 3 is sent %+v, want relay 2's deferral and event", got)
	}
}

func TestAnUpdateWaitsLongOnlyIfTheNeighbourGetsItFromItsSource(t *testing.T) {
	soon := wire.Urgency{Pace: wire.Timed, Deadline: shared.Time(newSyncedRig(t).now.Add(50 * time.Millisecond))}
	for name, c := range map[string]struct {
		origin, from entity.RelayID
		urgency      wire.Urgency
		least, most  time.Duration
	}{
		"a spawn":               {1, 0, wire.Urgency{Pace: wire.AtOnce}, 0, 0},
		"a lazy write":          {1, 0, wire.Urgency{}, time.Millisecond, 10 * time.Millisecond},
		"a write due in 50 ms":  {1, 0, soon, time.Microsecond, 5 * time.Millisecond},
		"an indirect update":    {3, 3, soon, 100 * time.Millisecond, time.Second},
		"one from further away": {4, 3, soon, time.Microsecond, 5 * time.Millisecond},
	} {
		r := newSyncedRig(t)
		r.Forward(r.now, 0, r.apply(c.origin, 1, []byte("a")), c.urgency, r.Find(c.from))
		if wait := r.Due().Sub(r.now); wait < c.least || wait > c.most {
			t.Errorf("%s waits %v, want %v to %v", name, wait, c.least, c.most)
		}
	}
}

func TestANeighbourThatFallsBehindTheLogIsSentAGapMarker(t *testing.T) {
	r := newSyncedRig(t)
	r.two.capacity = 0
	r.emit(1, 1)
	r.emit(1, 1)
	r.flush()
	r.log.Trim(r.now)
	r.emit(1, 1)
	r.two.capacity = math.MaxInt
	r.flush()
	got := r.two.take().Events
	if len(got) != 2 || !got[0].Gap || got[0].Serial != 2 || got[1].Gap || r.counters.Get(count.EventsLost) != 1 {
		t.Errorf("it is sent %+v, and %d losses are counted", got, r.counters.Get(count.EventsLost))
	}
}

func TestAMessageTakesTheWayToItsRelayAndCannotCircleForEver(t *testing.T) {
	r := newSyncedRig(t)
	for _, hops := range []uint8{0, shared.MaxGroupSize - 1} {
		r.Relay(r.now, wire.Envelope{From: 2, To: 4, Hops: hops, Body: []byte("in the last hop's version")}, &wire.Witness{Call: 9})
	}
	r.flush()
	got := r.three.take().Envelopes
	if len(got) != 1 || got[0].From != 2 || got[0].To != 4 || got[0].Hops != 1 || r.counters.Get(count.PeerMessagesDropped) != 1 {
		t.Fatalf("relay 3 is sent %+v, and %d are counted as dropped", got, r.counters.Get(count.PeerMessagesDropped))
	}
	if m, err := wire.Decode[*wire.Witness](r.three.Codec(), got[0].Body); err != nil || m.Call != 9 {
		t.Errorf("the body is not encoded for the next hop: %+v, %v", m, err)
	}
}

func TestMessagesForAFrozenNeighbourAreBoundedAndTheRestCounted(t *testing.T) {
	const messages = 200
	r, large := newSyncedRig(t), &wire.Event{Serial: 1, Name: "shout", Value: make([]byte, 40<<10)}
	for range 2 { // the queue has room again once it has drained
		before := r.counters.Get(count.PeerMessagesDropped)
		for range messages {
			r.Send(r.now, 2, &wire.Witness{Call: 1})
			r.Send(r.now, 2, large)
		}
		r.flush()
		sent, dropped := len(r.two.take().Envelopes), int(r.counters.Get(count.PeerMessagesDropped)-before)
		if sent < messages/2 || dropped == 0 || sent+dropped != 2*messages {
			t.Errorf("of %d messages, %d are sent and %d counted as dropped", 2*messages, sent, dropped)
		}
	}
}

func TestACallAsksThoseWhoHaveNotAnsweredAndHasAnIDOfItsOwn(t *testing.T) {
	r := newSyncedRig(t)
	earlier, call := r.StartCall(nil), r.StartCall([]entity.RelayID{2, 4})
	call.Ack(earlier.ID(), 4)
	call.Ack(call.ID(), 2)
	r.Ask(r.now, &call, &wire.Witness{Call: call.ID()})
	r.flush()
	if two, three := r.two.take().Envelopes, r.three.take().Envelopes; len(two) != 0 || len(three) != 1 {
		t.Errorf("relay 2 is sent %+v and relay 3 %+v, want one question for relay 4", two, three)
	}
}

func TestAGroupIsWholeOnlySinceItsLastFullSync(t *testing.T) {
	r := newSyncedRig(t)
	r.WholeFor(r.now)
	r.flush()
	if whole := r.WholeFor(r.now); whole != time.Second {
		t.Errorf("it has been whole for %v, want a second", whole)
	}

	before := r.Instance()
	r.Resync(r.now)
	r.flush()
	if r.WholeFor(r.now) >= 0 || r.two.syncs[0].From == before {
		t.Error("after lost frames it is still whole, or the neighbours have no reason to send everything again")
	}
	r.Find(2).MarkSynced()
	r.Find(3).MarkSynced()
	if whole := r.WholeFor(r.now); whole != 0 {
		t.Errorf("just after the sync it has been whole for %v", whole)
	}
}

func TestADrainingRelayHandsOffItsRoomUnaskedInNumberedSyncs(t *testing.T) {
	r := newSyncedRig(t)
	for serial := range uint64(6) {
		r.apply(1, serial, make([]byte, 40<<10))
	}
	view := r.view()
	view.Epoch, view.Members = 1, view.Members[1:3]
	r.SetView(r.now, view)
	r.FlushAll(r.now, replication.Header{})
	for i, m := range r.two.syncs {
		if !m.Draining || m.To != uint64(i) {
			t.Errorf("Sync %d has the number %d; draining: %v", i, m.To, m.Draining)
		}
	}
	if n := len(r.two.take().Updates); n != 6 {
		t.Errorf("%d of 6 entities are handed off", n)
	}
	for _, p := range r.All() {
		if r.GroupSynced() {
			t.Errorf("the hand-off is over before relay %d has acknowledged it", p.ID())
		}
		p.MarkHandedOff()
	}
	if !r.GroupSynced() {
		t.Error("the hand-off is not over when every member has acknowledged it")
	}
}
