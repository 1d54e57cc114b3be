package room_test

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
)

// farReader is a client that is slow to answer. It keeps the values that it is sent, and can lose every datagram.
type farReader struct {
	*rig
	session *room.Session
	link    *link.Link[struct{}]
	epoch   timebase.Instant
	losing  bool
	inbox   []arrival

	slots   map[uint32]*wire.Entry
	largest int // the most bytes in one packet
}

type arrival struct {
	at    timebase.Instant
	frame []byte
}

const farRoundTrip = 400 * time.Millisecond

// uplink is the way from a farReader to its room.
type uplink struct{ *farReader }

func (u uplink) Send(frame []byte) {
	u.must(u.room.Receive(u.now, u.session, frame))
	u.tick()
}
func (u uplink) SendDatagram(frame []byte) { u.Send(frame) }

func newFarReader(r *rig) *farReader {
	f := &farReader{rig: r, epoch: r.now, slots: map[uint32]*wire.Entry{}}
	f.link = link.New[struct{}](r.now, uplink{f})
	f.session = r.enter(f, &wire.Hello{Versions: wire.OurVersions(), Room: "test", Session: 1})
	f.settle()
	return f
}

func (f *farReader) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (*farReader) Datagrams() bool { return true }
func (f *farReader) Close()        { f.t.Error("the reader was dropped") }

func (f *farReader) Send(frame []byte) {
	f.inbox = append(f.inbox, arrival{f.now.Add(farRoundTrip), bytes.Clone(frame)})
}

func (f *farReader) SendDatagram(frame []byte) {
	if !f.losing {
		f.Send(frame)
	}
}

// settle lets some seconds pass, in which it takes and acknowledges all that comes.
func (f *farReader) settle() {
	for range 200 {
		f.sleep(20 * time.Millisecond)
		for ; len(f.inbox) > 0 && f.inbox[0].at <= f.now; f.inbox = f.inbox[1:] {
			f.receive(f.inbox[0].frame)
		}
		var up wire.Up
		f.link.Begin(f.now, &up.Header)
		up.Time = timebase.Span(f.now.Sub(f.epoch))
		f.link.AddOps(&up.Header, 1000, 1)
		f.link.Seal(f.now, &up.Header, 0)
		f.link.Send(f.now, &up.Header, up.AppendTo(nil), false, false, struct{}{})
	}
}

func (f *farReader) receive(frame []byte) {
	if !wire.IsPacket(frame) {
		part, err := wire.ParseAs[*wire.Fragment](frame)
		if err != nil {
			return // the welcome
		}
		frame = f.link.Assemble(part)
		if frame == nil {
			return
		}
	}
	var down wire.Down
	f.must(down.Parse(frame))
	_, apply, err := f.link.Receive(f.now, &down.Header)
	f.must(err)
	if !apply {
		return
	}
	f.link.Confirm()
	f.largest = max(f.largest, len(frame))
	for _, e := range down.Entries {
		e.Value = bytes.Clone(e.Value)
		f.slots[e.Slot] = &e
	}
	for _, p := range down.Patches {
		f.must(patch.Apply(f.slots[p.Slot].Value, p.Body))
	}
}

func (f *farReader) mustHaveTheRoom() {
	f.t.Helper()
	held := map[wire.Key][]byte{}
	for _, e := range f.slots {
		held[e.Key] = e.Value
	}
	records, _ := f.room.Entities("", 0, 1000)
	for _, record := range records {
		if !bytes.Equal(held[record.Key], record.Value) {
			f.t.Fatalf("the reader lacks the last value of entity %v", record.Key.ID)
		}
	}
}

// paint has the neighbour fill a tile with size bytes, in a write whose deadline leaves no time.
func (r *rig) paint(tile, size int, fill byte) {
	r.t.Helper()
	r.now++
	at := wireTime(r.now)
	value := append(binary.BigEndian.AppendUint16([]byte{0xc5}, uint16(size)), bytes.Repeat([]byte{fill}, size)...)
	r.mustTake(&wire.Sync{To: instance, Updates: []wire.Update{{
		Urgency: wire.Urgency{Pace: wire.Timed, Start: at, Deadline: at},
		Record: wire.Record{
			Key: wire.Key{Kind: "tile", ID: entity.Spawned(7, uint64(tile+1))}, Traits: entity.TraitShared,
			Version: entity.Version{Stamp: entity.Stamp{Clock: at, Relay: 2}}, Made: at, Value: value,
		},
	}}})
}

func (r *rig) mustHaveCounted(event count.Event) {
	r.t.Helper()
	if r.counters.Get(event) == 0 {
		r.t.Error("the overflow was not counted")
	}
}

func TestAReaderThatAFullJournalLeavesBehindLosesNothing(t *testing.T) {
	const tiles = 20
	r := newRig(t)
	for tile := range tiles {
		r.paint(tile, 4, 0)
	}
	reader := newFarReader(r)

	// Each tile but the first changes once, in a note that the journal will have dropped by the end.
	reader.losing = true
	for tile := range tiles {
		r.paint(tile, 4, 1)
	}
	longest := 0
	for n := range 2 * fanout.MaxJournal {
		r.paint(0, 4, byte(n))
		longest = max(longest, r.room.JournalLen())
	}
	if longest != fanout.MaxJournal {
		t.Errorf("the journal grew to %d notes, want it to stop at %d", longest, fanout.MaxJournal)
	}
	r.mustHaveCounted(count.JournalOverflows)
	reader.losing = false
	reader.settle()
	reader.mustHaveTheRoom()
}

func TestUpdatesPastTheLimitOnRepeatsAreSentAfresh(t *testing.T) {
	const tiles, size = 90, 4000
	r := newRig(t)
	reader := newFarReader(r)
	// A reader with an area takes nothing from the journal, whose repairs are not repeats.
	reader.link.Queue(wire.Encode(&wire.Area{Radius: 1}))
	for fill := range byte(6) { // to open the window
		for tile := range tiles {
			r.paint(tile, size, fill)
		}
		reader.settle()
	}

	reader.losing, reader.largest = true, 0
	for tile := range tiles {
		r.paint(tile, size, 0xff)
		r.sleep(4 * time.Millisecond) // so that each has a packet of its own, which fits datagrams
	}
	reader.losing = false
	reader.settle()
	if reader.largest < link.MaxRepeat*9/10 || reader.largest > link.MaxRepeat+2*size {
		t.Errorf("with %d bytes lost, the largest packet had %d, want about %d", tiles*size, reader.largest, link.MaxRepeat)
	}
	r.mustHaveCounted(count.RepeatsDeferred)
	reader.mustHaveTheRoom()
}
