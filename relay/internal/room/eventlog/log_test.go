package eventlog_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
)

func shout(from entity.PlayerID, serial uint64) *wire.Event {
	return &wire.Event{From: from, Serial: serial, Clock: 1, Name: "shout", Value: []byte("hey")}
}

// reader follows a log as a client or a neighbour does.
type reader struct {
	next uint64
	got  []wire.Event
}

func (r *reader) read(l *eventlog.Log, limit int) {
	if r.next < l.First() {
		r.got = append(r.got, l.Gaps(r.next)...)
		r.next = l.First()
	}
	for ; r.next < l.End() && limit > 0; limit-- {
		e := l.Seek(r.next)
		r.got, r.next = append(r.got, e.Event), e.Index+1
	}
}

// mustAccountFor checks that each sender's serials came in order, and each event whole or as a later gap marker.
func (r *reader) mustAccountFor(t rapid.TB, sent []*wire.Event) {
	t.Helper()
	type audience struct{ from, to entity.PlayerID }
	type id struct {
		from   entity.PlayerID
		serial uint64
	}
	last, markedThrough, whole := map[entity.PlayerID]uint64{}, map[audience]uint64{}, map[id]bool{}
	for _, e := range r.got {
		if e.Serial <= last[e.From] {
			t.Fatalf("event %d of sender %d comes after %d", e.Serial, e.From, last[e.From])
		}
		last[e.From], whole[id{e.From, e.Serial}] = e.Serial, !e.Gap
		if e.Gap {
			markedThrough[audience{e.From, e.To}] = e.Serial
		}
	}
	for _, e := range sent {
		marked := max(markedThrough[audience{e.From, e.To}], markedThrough[audience{e.From, 0}]) >= e.Serial
		if !whole[id{e.From, e.Serial}] && !marked {
			t.Fatalf("event %d of sender %d was skipped with no gap marker", e.Serial, e.From)
		}
	}
}

func TestASlowReaderNeverSkipsASerialUntold(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, r := eventlog.New(), new(reader)
		serials := map[entity.PlayerID]uint64{}
		var sent []*wire.Event
		t.Repeat(map[string]func(*rapid.T){
			"send": func(t *rapid.T) {
				for _, n := range rapid.SliceOfN(rapid.IntRange(0, 8), 1, 5).Draw(t, "audiences") {
					from := entity.PlayerID(1 + n/3)
					serials[from]++
					e := shout(from, serials[from])
					e.To = entity.PlayerID(n % 3)
					l.Append(timebase.Instant(len(sent)), e, 1)
					sent = append(sent, e)
				}
			},
			"trim": func(t *rapid.T) { l.Trim(timebase.Instant(len(sent) - rapid.IntRange(0, 6).Draw(t, "kept"))) },
			"read": func(t *rapid.T) { r.read(l, rapid.IntRange(0, 3).Draw(t, "limit")) },
		})
		r.read(l, len(sent))
		r.mustAccountFor(t, sent)
		(&reader{got: l.All()}).mustAccountFor(t, sent)
	})
}

func TestAFullLogShedsOnlyTheEventsOfThoseWhoFloodIt(t *testing.T) {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	random, large := rand.New(rand.NewPCG(seed, 0)), make([]byte, 60<<10)
	const modest = 3
	l, slow := eventlog.New(), new(reader)
	var sent []*wire.Event
	for serial := uint64(1); serial <= 1500; serial++ {
		e := shout(entity.PlayerID(1+random.IntN(modest)), serial)
		e.To = entity.PlayerID(random.IntN(3))
		if e.From != modest {
			e.Value = large
		}
		l.Append(0, e, 1)
		l.Trim(0)
		sent = append(sent, e)
		slow.read(l, random.IntN(5)/4)
	}
	slow.read(l, len(sent))
	slow.mustAccountFor(t, sent)

	size := 0
	for _, e := range l.All() {
		size += len(e.Value) + eventlog.Overhead
		if e.Gap && e.From == modest {
			t.Errorf("the modest sender lost event %d", e.Serial)
		}
	}
	if size > eventlog.MaxBytes || size < eventlog.MaxBytes*3/4 {
		t.Errorf("the log has %d bytes, and its bound is %d", size, eventlog.MaxBytes)
	}
}

func TestEverNewRecipientsBlurOnlyTheirOwnSendersGapMarkers(t *testing.T) {
	const events = 40_000
	l := eventlog.New()
	var sent []*wire.Event
	for serial := uint64(1); serial <= events; serial++ {
		e := shout(1, serial)
		if serial > events-2 {
			e.From = 2
		}
		e.To = entity.PlayerID(serial)
		l.Append(0, e, 1)
		sent = append(sent, e)
	}
	l.Trim(1)

	markers := l.All()
	(&reader{got: markers}).mustAccountFor(t, sent)
	if len(markers) > events/2 {
		t.Errorf("%d events left %d gap markers", events, len(markers))
	}
	if slices.ContainsFunc(markers, func(e wire.Event) bool { return e.From == 2 && e.To == 0 }) {
		t.Error("everyone is told of the loss of another sender's private events")
	}
}

func TestAnEventIsTakenOnceUntilItsSenderIsForgotten(t *testing.T) {
	l := eventlog.New()
	l.Append(10, shout(1, 2), 1)
	l.Append(20, shout(2, 2), 1)
	l.Trim(30)
	if l.Append(30, shout(1, 2), 2) || l.Append(30, shout(1, 1), 2) {
		t.Error("a repeat was taken")
	}
	l.ForgetSenders(15)
	if l.Has(1, 2) || !l.Has(2, 2) || l.Has(2, 3) {
		t.Error("the log is to know of the recent sender alone, and up to its serial")
	}
}

func TestASerialThatIsPassedOverWithNoGapMarkerWasRefused(t *testing.T) {
	l, marker := eventlog.New(), eventlog.GapMarker(shout(1, 6))
	l.Append(0, shout(1, 1), 1)
	l.Append(0, shout(1, 4), 1)
	l.Append(0, &marker, 1)
	for serial := range uint64(8) {
		if refused := l.WasRefused(1, serial); refused != (serial == 2 || serial == 3) {
			t.Errorf("WasRefused(%d) is %v", serial, refused)
		}
	}

	for serial := uint64(8); serial <= 1000; serial += 2 {
		l.Append(0, shout(1, serial), 1)
	}
	if l.WasRefused(1, 2) || !l.WasRefused(1, 999) {
		t.Error("of very many refusals, the log is to remember only the last")
	}
}

func TestAnExpiredGapMarkerLeavesWordThatSomethingIsForgotten(t *testing.T) {
	l, old, recent := eventlog.New(), shout(1, 1), shout(2, 1)
	old.Clock, recent.Clock = 1000, 2000
	l.Append(0, old, 1)
	l.Append(0, recent, 1)
	l.Trim(1)
	if l.ForgotFrom(0) || l.ForgotAfter(0) {
		t.Fatal("an event that has a gap marker is called forgotten")
	}

	l.ExpireGaps(timebase.Instant(0).Add(time.Hour), timebase.RoomTime(1500).Add(wire.GapMemory))
	if left := l.Gaps(0); len(left) != 1 || left[0].From != recent.From {
		t.Errorf("the markers are %v, want the recent one", left)
	}
	if !l.ForgotFrom(0) || l.ForgotFrom(1) || !l.ForgotAfter(999) || l.ForgotAfter(1000) {
		t.Error("exactly those who have yet to get the old event are to hear that it is forgotten")
	}
}

func TestTheLogKeepsItsOwnCopyOfAValue(t *testing.T) {
	l, e := eventlog.New(), shout(1, 1)
	l.Append(0, e, 1)
	clear(e.Value)
	if value := l.Seek(0).Value; string(value) != "hey" {
		t.Errorf("the value is now %q", value)
	}
}

func TestOnlyRecipientsOnTheNewestVersionShareAnEventsBytes(t *testing.T) {
	l := eventlog.New()
	l.Append(0, shout(1, 1), 1)
	e, newest := l.Seek(0), wire.Codec{Version: wire.Version}
	cached := e.Encoded(newest)
	for codec, wantShared := range map[wire.Codec]bool{
		newest: true, {Version: wire.Version, Revision: wire.OurRevision}: true, {Version: wire.Version - 1}: false,
	} {
		op := e.Encoded(codec)
		if got, err := wire.Decode[*wire.Event](codec, op); err != nil || !reflect.DeepEqual(got, shout(1, 1)) {
			t.Errorf("%+v reads %+v, %v", codec, got, err)
		}
		if shared := &op[0] == &cached[0]; shared != wantShared {
			t.Errorf("%+v gets the cached bytes: %v", codec, shared)
		}
	}
}
