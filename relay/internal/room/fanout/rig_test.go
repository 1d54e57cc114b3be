package fanout_test

import (
	"bytes"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

const (
	step = 2 * time.Millisecond
	// latency is that of every path, each way.
	latency = 10 * time.Millisecond
	// author owns every crate, and is none of the players.
	author entity.PlayerID = 99
)

var (
	codec = wire.Codec{Version: wire.Version, Revision: wire.OurRevision}
	lazy  = wire.Urgency{}
)

// rig is a table, its fanout and some players. Room time is the same as the monotonic clock.
type rig struct {
	*fanout.Fanout
	t        rapid.TB
	now      timebase.Instant
	clock    timebase.Lamport
	table    *table.Table
	counters *count.Counters
	players  []*player
}

func newRig(t rapid.TB) *rig {
	r := &rig{t: t, now: 1e6, table: table.New(func(entity.PlayerID) bool { return true }), counters: new(count.Counters)}
	r.Fanout = fanout.New(r.table, r.counters)
	return r
}

func (r *rig) roomTime() timebase.RoomTime { return timebase.RoomTime(r.now) }

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) within(d time.Duration) wire.Urgency {
	return wire.Urgency{Pace: wire.Timed, Start: r.roomTime().Wire(), Deadline: r.roomTime().Add(d).Wire()}
}

func crate(serial uint64) wire.Key {
	return wire.Key{Kind: "crate", ID: entity.Spawned(author, serial)}
}

// write puts a crate at x. The empty value deletes it.
func (r *rig) write(serial uint64, value string, x float32, urgency wire.Urgency) *table.Entry {
	u := wire.Update{Urgency: urgency, Record: wire.Record{
		Key: crate(serial), Traits: entity.TraitMoves, Made: r.roomTime().Wire(),
		Version: entity.Version{Term: 1, Owner: author, Stamp: entity.Stamp{Clock: r.clock.Tick(r.roomTime()).Wire(), Relay: 1}},
		Deleted: value == "", Place: wire.Place{At: wire.Point{X: x}}, Value: []byte(value),
	}}
	var change table.Change
	r.table.Apply(r.now, &u, table.Writer{}, &change)
	r.Publish(r.now, 0, &change, nil)
	return change.Entry
}

// run lets time pass, and drives the fanout as a room does.
func (r *rig) run(d time.Duration) {
	for end := r.now.Add(d); r.now < end; r.now = r.now.Add(step) {
		for _, p := range r.players {
			for _, frame := range p.up.arrived() {
				r.receive(p, frame)
			}
			for p.WakeAt() <= r.now {
				packet := r.Begin(r.now, r.roomTime(), r.clock.Last(), p.Client)
				packet.AddOps()
				packet.Send(fanout.Conditions{Clock: r.clock.Last()})
				p.Plan(r.now, timebase.Never, timebase.Never)
			}
			p.tick()
		}
	}
}

func (r *rig) receive(p *player, frame []byte) {
	var up wire.Up
	r.must(codec.ParseUp(&up, frame))
	previous := p.HeardAt()
	_, _, err := p.Receive(r.now, r.roomTime(), &up)
	r.must(err)
	p.Plan(r.now, timebase.Never, timebase.Never)
	p.Piggyback(r.now, previous)
}

// path is one direction of a connection. Its stream loses nothing.
type path struct {
	rig    *rig
	loses  func() bool // the next datagram
	frozen bool
	frames []frame
}

type frame struct {
	arrives timebase.Instant
	bytes   []byte
}

func (p *path) Datagrams() bool { return true }
func (p *path) Close()          {}

func (p *path) Send(msg []byte) {
	p.frames = append(p.frames, frame{p.rig.now.Add(latency), bytes.Clone(msg)})
}

func (p *path) SendDatagram(msg []byte) {
	if p.loses == nil || !p.loses() {
		p.Send(msg)
	}
}

func (p *path) arrived() (frames [][]byte) {
	for !p.frozen && len(p.frames) > 0 && p.frames[0].arrives <= p.rig.now {
		frames = append(frames, p.frames[0].bytes)
		p.frames = p.frames[1:]
	}
	return frames
}

// player is the relay's end of a link, and the least of a client at the other: it applies packets and acknowledges them.
type player struct {
	*fanout.Client
	rig      *rig
	down, up *path
	link     *link.Link[struct{}]

	replica map[uint32]*replica // by slot
	reports int                 // packets applied that were more than an acknowledgement
	onEntry func(*wire.Entry)
	onOp    func(wire.Message)
}

// replica is a player's copy of one entity.
type replica struct {
	value    []byte
	outdated bool
	at       timebase.Instant // when it last got a value
}

func (r *rig) join() *player {
	p := &player{
		rig: r, down: &path{rig: r}, up: &path{rig: r}, replica: map[uint32]*replica{},
		onEntry: func(*wire.Entry) {}, onOp: func(wire.Message) {},
	}
	r.players = append(r.players, p)
	p.link = link.New[struct{}](r.now, p.up)
	p.Client = r.NewClient(r.now, p.down, codec, table.Writer{Player: entity.PlayerID(len(r.players)), Session: 1}, new(wire.Hello))
	r.Add(p.Client, 0, r.clock.Last())
	return p
}

// value returns what the player has of an entity, which is empty for nothing.
func (p *player) value(e *table.Entry) string {
	if held := p.replica[e.Slot()]; held != nil {
		return string(held.value)
	}
	return ""
}

func (p *player) tick() {
	r := p.rig
	for _, frame := range p.down.arrived() {
		if !wire.IsPacket(frame) {
			part, err := wire.Decode[*wire.Fragment](codec, frame)
			r.must(err)
			frame = p.link.Assemble(part)
		}
		if frame != nil {
			p.receive(frame)
		}
	}
	if min(p.link.Due(), p.link.SentAt().Add(link.Heartbeat)) <= r.now {
		var up wire.Up
		p.link.Begin(r.now, &up.Header)
		up.Time = r.roomTime().Wire()
		p.link.Seal(r.now, &up.Header, 0)
		p.link.Send(r.now, &up.Header, codec.AppendUp(nil, &up), false, false, struct{}{})
	}
}

func (p *player) receive(frame []byte) {
	r := p.rig
	var d wire.Down
	r.must(codec.ParseDown(&d, frame))
	delivery, apply, err := p.link.Receive(r.now, &d.Header)
	r.must(err)
	if !apply {
		return
	}
	p.link.Confirm()
	p.applyState(&d)
	for _, op := range d.Ops {
		if op.First > delivery.After {
			m, err := codec.Parse(op.Body)
			r.must(err)
			p.onOp(m)
		}
	}
}

func (p *player) applyState(d *wire.Down) {
	r := p.rig
	if d.Report {
		p.reports++
	}
	for _, entry := range d.Entries {
		p.onEntry(&entry)
		p.replica[entry.Slot] = &replica{value: bytes.Clone(entry.Value), at: r.now}
		if entry.Deleted {
			delete(p.replica, entry.Slot)
		}
	}
	for _, change := range d.Patches {
		held := p.replica[change.Slot]
		if held == nil {
			r.t.Fatalf("packet %d patches slot %d, which the player does not have", d.Seq, change.Slot)
			return
		}
		r.must(patch.Apply(held.value, change.Body))
		held.outdated, held.at = false, r.now
	}
	for _, slot := range d.Outdated {
		if held := p.replica[slot]; held != nil {
			held.outdated = true
		}
	}
	for _, slot := range d.Left {
		delete(p.replica, slot)
	}
}

// mustBeCurrent checks that the player has the newest value of all that it is to see, and nothing else.
func (p *player) mustBeCurrent() {
	t := p.rig.t
	t.Helper()
	for e := range p.rig.table.All() {
		want := ""
		if e.Visible() && p.Sees(e) {
			want = string(e.Value())
		}
		if got := p.value(e); got != want {
			t.Fatalf("the player has %.20q of %v, want %.20q", got, e.Key(), want)
		}
		if want != "" && p.replica[e.Slot()].outdated {
			t.Fatalf("the player's %v is marked outdated", e.Key())
		}
	}
}
