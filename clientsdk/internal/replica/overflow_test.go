package replica_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// farRelay is a relay that is slow to answer. It only keeps what it is sent, and can lose every datagram.
type farRelay struct {
	t       *testing.T
	replica *replica.Replica
	link    *link.Link[struct{}]
	now     timebase.Instant
	losing  bool
	inbox   [][]byte

	values      map[entity.ID][]byte
	baselines   map[uint8]wire.Write
	mostRepeats int // the most bytes of values that one packet has repeated
}

const (
	farRoundTrip = 200 * time.Millisecond
	farEpoch     = timebase.Instant(1e9)
)

// answers is the way back from a farRelay.
type answers struct{ *farRelay }

func (a answers) Send(frame []byte)         { a.must(a.replica.Receive(a.now, frame)) }
func (a answers) SendDatagram(frame []byte) { a.Send(frame) }

func newFarRelay(t *testing.T) *farRelay {
	f := &farRelay{
		t: t, now: farEpoch, replica: replica.New(replica.Config{Room: "test", LazyInterval: time.Second}),
		values: map[entity.ID][]byte{}, baselines: map[uint8]wire.Write{},
	}
	f.link = link.New[struct{}](f.now, answers{f})
	f.replica.Hello()
	f.replica.Attach(f.now, session.Handshake{
		Conn: f, HelloAt: f.now.Add(-farRoundTrip), Codec: wire.Codec{Version: wire.Version},
		Welcome: &wire.Welcome{Version: wire.Version, Relay: 1, Time: noon, Lease: 5e6, Grace: 15e6},
	})
	return f
}

func (f *farRelay) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (*farRelay) Datagrams() bool     { return true }
func (*farRelay) Close()              {}
func (f *farRelay) Send(frame []byte) { f.inbox = append(f.inbox, bytes.Clone(frame)) }

func (f *farRelay) SendDatagram(frame []byte) {
	if !f.losing {
		f.Send(frame)
	}
}

func (f *farRelay) sleep(d time.Duration) {
	until := f.now.Add(d)
	for f.replica.Due() <= until {
		f.now = max(f.now, f.replica.Due())
		f.must(f.replica.Tick(f.now))
	}
	f.now = until
}

// roundTrip lets one pass, and then takes and acknowledges all that has come.
func (f *farRelay) roundTrip() {
	f.sleep(farRoundTrip)
	for _, frame := range f.inbox {
		f.receive(frame)
	}
	f.inbox = nil
	var down wire.Down
	f.link.Begin(f.now, &down.Header)
	down.Time = timebase.Span(f.now.Sub(farEpoch))
	f.link.Seal(f.now, &down.Header, 0)
	f.link.Send(f.now, &down.Header, down.AppendTo(nil), false, false, struct{}{})
}

func (f *farRelay) receive(frame []byte) {
	if !wire.IsPacket(frame) {
		part, err := wire.ParseAs[*wire.Fragment](frame)
		f.must(err)
		frame = f.link.Assemble(part)
		if frame == nil {
			return
		}
	}
	var up wire.Up
	f.must(up.Parse(frame))
	delivery, apply, err := f.link.Receive(f.now, &up.Header)
	f.must(err)
	if !apply {
		return
	}
	f.link.Confirm()
	repeats := 0
	for _, w := range up.Writes {
		if w.First < up.Seq {
			repeats += len(w.Value)
		}
		whole := f.resolve(w)
		if w.First > delivery.After {
			f.values[whole.Key.ID] = whole.Value
		}
	}
	f.mostRepeats = max(f.mostRepeats, repeats)
}

// resolve returns a write with its whole value, in memory of its own.
func (f *farRelay) resolve(w wire.Write) wire.Write {
	body := w.Value
	if w.Patched {
		w = f.baselines[w.Baseline]
		w.Value = bytes.Clone(w.Value)
		f.must(patch.Apply(w.Value, body))
	} else {
		w.Value = bytes.Clone(body)
	}
	f.baselines[w.Baseline] = w
	return w
}

// writeAll gives each of count entities a value, at 4 kB a millisecond, which is as much as datagrams take.
func (f *farRelay) writeAll(count int, value []byte) {
	for n := range count {
		w := replica.Write{ID: entity.Named(fmt.Sprint(n)), Traits: entity.TraitShared, Value: value, Timed: true}
		_, err := f.replica.Writer.Write(f.now, f.replica.Table.Kind("tile"), &w)
		f.must(err)
		if (n+1)%(4000/len(value)) == 0 {
			f.sleep(time.Millisecond)
		}
	}
}

func (f *farRelay) settle() {
	f.t.Helper()
	for range 50 {
		if f.replica.Barriers.PendingBytes() == 0 {
			return
		}
		f.roundTrip()
	}
	f.t.Fatalf("%d bytes are still pending", f.replica.Barriers.PendingBytes())
}

func hasEnded(call *calls.Call) bool {
	select {
	case <-call.Done():
		return true
	default:
		return false
	}
}

func TestWritesPastTheLimitOnRepeatsWaitAndFlushWaitsForThem(t *testing.T) {
	const total = 400_000
	for name, size := range map[string]int{"whole": 4000, "with baselines": 1000} {
		t.Run(name, func(t *testing.T) {
			f, count := newFarRelay(t), total/size
			for fill := range byte(8) { // to open the window
				f.writeAll(count, bytes.Repeat([]byte{fill}, size))
				f.settle()
			}
			last := bytes.Repeat([]byte{0xff}, size)
			f.losing, f.mostRepeats = true, 0
			f.writeAll(count, last)
			flush := f.replica.Barriers.Flush(f.now)
			f.sleep(5 * time.Millisecond)
			f.losing = false
			for trips := 0; !hasEnded(flush); trips++ {
				if trips == 50 {
					t.Fatal("Flush does not end")
				}
				f.roundTrip()
			}

			if f.mostRepeats < link.MaxRepeat*9/10 || f.mostRepeats > link.MaxRepeat+size {
				t.Errorf("of %d bytes lost, a packet repeated %d, want about %d", total, f.mostRepeats, link.MaxRepeat)
			}
			for n := range count {
				if !bytes.Equal(f.values[entity.Named(fmt.Sprint(n))], last) {
					t.Fatalf("the last write to entity %d never came", n)
				}
			}
		})
	}
}
