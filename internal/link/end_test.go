package link_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	ms    = time.Millisecond
	start = timebase.Instant(1e9)
	cells = 8
)

// path is one direction of a connection.
type path struct {
	t               *testing.T
	rand            *rand.Rand
	now             *timebase.Instant
	datagrams       bool
	loss, duplicate float64
	jitter          time.Duration

	frames   []frame // in order of arrival
	streamAt timebase.Instant
	sent     int
}

type frame struct {
	at   timebase.Instant
	body []byte
}

func (p *path) Datagrams() bool { return p.datagrams }
func (*path) Close()            {}

func (p *path) arrival() timebase.Instant {
	return p.now.Add(10*ms + time.Duration(p.rand.Int64N(int64(p.jitter)+1)))
}

func (p *path) put(at timebase.Instant, msg []byte) {
	i, _ := slices.BinarySearchFunc(p.frames, at+1, func(f frame, at timebase.Instant) int { return int(f.at - at) })
	p.frames = slices.Insert(p.frames, i, frame{at, bytes.Clone(msg)})
}

func (p *path) Send(msg []byte) {
	p.sent++
	p.streamAt = max(p.streamAt, p.arrival())
	p.put(p.streamAt, msg)
}

func (p *path) SendDatagram(msg []byte) {
	if p.sent++; len(msg) > transport.MaxDatagram || !p.datagrams {
		p.t.Fatalf("a datagram of %d bytes; the path has datagrams: %v", len(msg), p.datagrams)
	}
	if p.rand.Float64() >= p.loss {
		p.put(p.arrival(), msg)
	}
	if p.rand.Float64() < p.duplicate {
		p.put(p.arrival(), msg)
	}
}

// end is the least that can own a link: it has some cells of state and a series of operations.
type end struct {
	t    *testing.T
	link *link.Link[struct{}]
	out  *path

	state   [cells]uint64 // counts the changes to each
	size    [cells]int
	dirty   [cells]bool
	first   [cells]uint64
	queued  uint64
	repeats int
	// sent is the state as of each packet, which the other end must hold once it applies that packet.
	sent map[uint64][cells]uint64

	copy [cells]uint64
	ops  uint64
}

func newEnd(t *testing.T, out path) *end {
	e := &end{t: t, out: &out, sent: map[uint64][cells]uint64{}}
	e.link = link.New[struct{}](start, e.out)
	e.link.Sample(20 * ms)
	return e
}

func numbered(n uint64, size int) []byte {
	return append(binary.BigEndian.AppendUint64(nil, n), make([]byte, size)...)
}

func (e *end) change(cell, size int) {
	e.state[cell]++
	e.size[cell], e.dirty[cell] = size, true
}

func (e *end) queue(size int) {
	e.queued++
	e.link.Queue(numbered(e.queued, size))
}

func (e *end) due(now timebase.Instant) bool {
	return min(e.link.Due(), e.link.SentAt().Add(link.Heartbeat)) <= now ||
		e.link.Budget() > 0 && (e.link.WaitingOps() > 0 || slices.Contains(e.dirty[:], true))
}

func (e *end) tick(now timebase.Instant) {
	for n := 0; e.due(now); n++ {
		if n > 1000 {
			e.t.Fatal("the link wants packets without end")
		}
		e.send(now)
	}
}

func (e *end) send(now timebase.Instant) {
	var up wire.Up
	e.link.Begin(now, &up.Header)
	e.repeats += len(up.Ops)
	budget, news, sent := e.link.Budget(), 0, e.sent[up.Seq-1]
	for i := range cells {
		repeat := e.first[i] > up.Base
		if e.dirty[i] && (news < budget || repeat) {
			e.dirty[i], e.first[i], sent[i] = false, up.Seq, e.state[i]
			news += e.size[i] + 24
		} else if !repeat {
			continue
		}
		if repeat {
			e.repeats++
		}
		up.Writes = append(up.Writes, wire.Write{
			First: e.first[i], Key: wire.Key{Kind: "cell", ID: entity.Named(strconv.Itoa(i))}, Value: numbered(e.state[i], e.size[i]),
		})
	}
	news += e.link.AddOps(&up.Header, budget, e.link.WaitingOps())
	up.Report, e.sent[up.Seq] = len(up.Writes) > 0, sent
	e.link.Seal(now, &up.Header, news)
	e.link.Send(now, &up.Header, up.AppendTo(nil), news > 0, false, struct{}{})
}

// receive takes what has arrived from the other end, and checks each packet that the link lets through.
func (e *end) receive(now timebase.Instant, from *end) {
	for in := from.out; len(in.frames) > 0 && in.frames[0].at <= now; in.frames = in.frames[1:] {
		body := in.frames[0].body
		if !wire.IsPacket(body) {
			part, err := wire.ParseAs[*wire.Fragment](body)
			e.must(err)
			if body = e.link.Assemble(part); body == nil {
				continue
			}
		}
		var up wire.Up
		e.must(up.Parse(body))
		delivery, apply, err := e.link.Receive(now, &up.Header)
		if e.must(err); !apply {
			continue
		}
		e.apply(&up, delivery.After)
		if want := from.sent[up.Seq]; e.copy != want {
			e.t.Fatalf("after packet %d the copy is %v, want %v", up.Seq, e.copy, want)
		}
	}
}

func (e *end) apply(up *wire.Up, after uint64) {
	e.link.Confirm()
	for _, w := range up.Writes {
		cell, err := strconv.Atoi(w.Key.ID.Name())
		if e.must(err); w.First > after {
			e.copy[cell] = binary.BigEndian.Uint64(w.Value)
		}
	}
	for _, op := range up.Ops {
		if op.First <= after {
			continue
		}
		if e.ops++; binary.BigEndian.Uint64(op.Body) != e.ops {
			e.t.Fatalf("got operation %d, want %d", binary.BigEndian.Uint64(op.Body), e.ops)
		}
	}
}

func (e *end) must(err error) {
	e.t.Helper()
	if err != nil {
		e.t.Fatal(err)
	}
}
