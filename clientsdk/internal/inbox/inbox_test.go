package inbox

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

func drain(in *Inbox) []Received {
	var all []Received
	for in.Len() > 0 {
		event, _ := in.Take()
		all = append(all, event)
	}
	return all
}

func TestEachEventComesOnceInMemoryOfItsOwn(t *testing.T) {
	notified := 0
	s := NewSet(func() { notified++ })
	frame := []byte{0}
	for _, serial := range []uint64{1, 2, 2, 1, 3} {
		frame[0] = byte(serial)
		s.Deliver(0, &wire.Event{From: 7, Serial: serial, Name: "shout", Value: frame})
	}
	var got []byte
	for _, event := range drain(s.Open("shout")) {
		got = append(got, event.Value...)
	}
	if !bytes.Equal(got, []byte{1, 2, 3}) || notified != 3 {
		t.Errorf("got %v, with %d notifications", got, notified)
	}
}

func TestAGapIsReportedOnceToEveryInboxEvenALaterOne(t *testing.T) {
	s := NewSet(func() {})
	early := s.Open("early")
	s.Deliver(0, &wire.Event{From: 7, Serial: 4, Gap: true})
	s.Deliver(0, &wire.Event{From: 7, Serial: 5, Gap: true})
	for _, in := range []*Inbox{early, s.Open("late")} {
		got := drain(in)
		if len(got) != 1 || got[0].From != 7 || !errors.Is(got[0].Err, errGap) {
			t.Errorf("an inbox has %v", got)
		}
	}
	s.Deliver(0, &wire.Event{From: 8, Serial: 1, Gap: true})
	if got := drain(s.Open("later")); len(got) != 1 || got[0].From != 0 {
		t.Errorf("after losses from two senders, a new inbox has %v", got)
	}
}

// flood delivers more than an inbox holds, and returns how many events that was.
func flood(s *Set, from entity.PlayerID, name string) int {
	const count = maxInbox/shared.MaxValueSize + 10
	value := make([]byte, shared.MaxValueSize)
	for serial := range uint64(count) {
		s.Deliver(0, &wire.Event{From: from, Serial: serial + 1, Name: name, Value: value})
	}
	return count
}

func TestAFullInboxEndsWithOneReportAndCountsEveryLoss(t *testing.T) {
	s := NewSet(func() {})
	sent := flood(s, 7, "shout")
	got := drain(s.Open("shout"))
	delivered := len(got) - 1
	if !errors.Is(got[delivered].Err, errFull) || got[delivered-1].Err != nil || delivered+int(s.Lost()) != sent {
		t.Errorf("of %d events, %d came and %d were counted as lost", sent, delivered, s.Lost())
	}
	if s.opened.used != 0 || s.unopened.used != 0 {
		t.Errorf("empty inboxes use %d and %d bytes", s.opened.used, s.unopened.used)
	}
}

func TestNamesThatNobodyOpenedDoNotCrowdOutTheOthers(t *testing.T) {
	s := NewSet(func() {})
	wanted := s.Open("wanted")
	for from := range entity.PlayerID(maxTotal/maxInbox + 2) {
		flood(s, from+1, fmt.Sprint(from))
	}
	flood(s, 99, "wanted")
	if wanted.bytes < maxInbox || s.unopened.used > maxTotal+maxInbox/2 {
		t.Errorf("the opened inbox took %d bytes, and the others %d", wanted.bytes, s.unopened.used)
	}
}

func TestSendersAreRememberedLatestFirstAndNotForEver(t *testing.T) {
	s := NewSet(func() {})
	s.Deliver(1, &wire.Event{From: 7, Serial: 3, Name: "shout"})
	s.Deliver(2, &wire.Event{From: 8, Serial: 5, Name: "shout"})
	want := []wire.LastEvent{{From: 8, Serial: 5}, {From: 7, Serial: 3}}
	if got := s.LastEvents(); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	s.Sweep(timebase.Instant(2).Add(senderMemory))
	if got := s.LastEvents(); !slices.Equal(got, want[:1]) {
		t.Errorf("after a sweep got %v, want %v", got, want[:1])
	}
}
