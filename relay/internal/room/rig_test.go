package room_test

import (
	"bytes"
	"runtime"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

const (
	noon     = shared.Time(1_800_000_000_000_000)
	instance = 1 << 40
	// maxBurst is how many frames or ticks in one instant count as a loop without end.
	maxBurst = 2000
)

func roomTime(now timebase.Instant) timebase.RoomTime { return timebase.Offset(noon).RoomTime(now) }

func wireTime(now timebase.Instant) shared.Time { return roomTime(now).Wire() }

// arrivalOf is a client of the first release.
func arrivalOf(conn link.Conn, hello *wire.Hello) room.Arrival {
	return room.Arrival{Conn: conn, Codec: wire.Oldest, Hello: hello}
}

// rig is a room on one relay of two, with the time and the other ends in the test's hands.
// It fails the test if the room sends anything that its receiver could not parse.
type rig struct {
	t         *testing.T
	room      *room.Room
	now, due  timebase.Instant
	burst     int
	self      entity.RelayID
	neighbour *neighbour
	counters  count.Counters
}

// newRig returns relay 1, which has heard from its neighbour.
func newRig(t *testing.T) *rig {
	r := newRigOn(t, 1)
	if err := r.sync(wire.Sync{}); err != nil {
		t.Fatal(err)
	}
	return r
}

func newRigOn(t *testing.T, self entity.RelayID, adjust ...func(*room.Config)) *rig {
	r := &rig{t: t, now: 1e9, self: self}
	r.neighbour = &neighbour{rig: r}
	cfg := room.Config{
		Name: "test", Instance: instance, Started: r.now, Grace: 2 * time.Second, Lease: time.Second,
		Limits:   room.Limits{Players: 8, Entities: 64, Bytes: 1 << 20, ValueSize: shared.MaxValueSize, ValueDepth: shared.MaxValueDepth},
		RoomTime: roomTime, Count: &r.counters,
	}
	for _, change := range adjust {
		change(&cfg)
	}
	r.room = room.New(r.now, cfg, r.view(true))
	r.tick()
	return r
}

func (r *rig) view(linked bool) *group.View {
	view := &group.View{Self: r.self, Members: []group.Member{{Member: wire.Member{ID: 1}}, {Member: wire.Member{ID: 2}}}}
	view.Member(r.self).Up = true
	other := view.Member(3 - r.self)
	if other.Lost, other.Met = r.now, true; linked {
		other.Up, other.Link, other.Via = true, r.neighbour, other.ID
	}
	return view
}

func (r *rig) tick() {
	r.burst = 0
	for r.due = r.room.Tick(r.now); r.due <= r.now; r.due = r.room.Tick(r.now) {
		r.work()
	}
}

func (r *rig) work() {
	if r.burst++; r.burst > maxBurst {
		r.t.Fatal("the room works without end")
	}
}

func (r *rig) sleep(d time.Duration) {
	until := r.now.Add(d)
	for r.due <= until {
		r.now = r.due
		r.tick()
	}
	r.now = until
}

// sync completes the head of m, and hands it to the room from the neighbour.
func (r *rig) sync(m wire.Sync) error {
	m.Room, m.From, m.To, m.Clock = "test", max(m.From, 1), instance, max(m.Clock, wireTime(r.now))
	return r.syncFrame(wire.Encode(&m))
}

func (r *rig) syncFrame(frame []byte) error {
	m, err := wire.ParseAs[*wire.Sync](frame)
	if err == nil {
		err = r.room.ReceiveSync(r.now, 3-r.self, r.neighbour, m)
	}
	r.tick()
	return err
}

type neighbour struct {
	*rig
	frames [][]byte
}

func (*neighbour) Queued() int       { return 0 }
func (*neighbour) Codec() wire.Codec { return wire.Oldest }

func (n *neighbour) Send(frame []byte) {
	n.work()
	n.frames = append(n.frames, bytes.Clone(frame))
	if _, err := wire.ParseAs[*wire.Sync](frame); err != nil || len(frame) > transport.MaxMessage {
		n.t.Fatalf("the neighbour is sent %d bytes that it cannot take: %v", len(frame), err)
	}
}

// client is one connection to the room.
type client struct {
	*rig
	id        entity.PlayerID
	session   *room.Session
	datagrams bool
	seq, read uint64
	epoch     timebase.Instant
	cuts      int
	closed    bool
	onPacket  func(*wire.Down) // may be nil
}

func (r *rig) join(hello wire.Hello, datagrams bool) *client {
	hello.Versions, hello.Room = wire.OurVersions(), "test"
	c := &client{rig: r, id: hello.Secret.Player(), datagrams: datagrams, epoch: r.now}
	c.session = r.enter(c, &hello)
	return c
}

// enter hands the room a connection, and answers for the neighbour that nobody is joining there.
func (r *rig) enter(conn link.Conn, hello *wire.Hello) *room.Session {
	sent, other := len(r.neighbour.frames), 3-r.self
	session := r.room.Join(r.now, arrivalOf(conn, hello))
	r.tick()
	for _, question := range routed[*wire.Witness](&neighbour{frames: r.neighbour.frames[sent:]}, other) {
		answer := wire.Envelope{From: other, To: r.self, Body: wire.Encode(&wire.Witnessed{Call: question.Call})}
		if err := r.sync(wire.Sync{Envelopes: []wire.Envelope{answer}}); err != nil {
			r.t.Fatal(err)
		}
	}
	return session
}

func (c *client) Datagrams() bool           { return c.datagrams }
func (c *client) Close()                    { c.closed = true }
func (c *client) SendDatagram(frame []byte) { c.Send(frame) }

func (c *client) Send(frame []byte) {
	c.work()
	var down wire.Down
	var err error
	if wire.IsPacket(frame) {
		err = down.Parse(frame)
	} else {
		_, err = wire.Parse(frame)
	}
	if err != nil || len(frame) > transport.MaxMessage {
		c.t.Fatalf("a client is sent %d bytes that it cannot take: %v", len(frame), err)
	}
	c.read = max(c.read, down.Seq)
	if c.onPacket != nil {
		c.onPacket(&down)
	}
	if len(down.Cut) > 0 {
		c.cuts++
	}
}

// packet returns the next packet, with nothing in it yet.
func (c *client) packet() *wire.Up {
	c.seq++
	return &wire.Up{Header: wire.Header{Seq: c.seq, Base: c.seq - 1, Ack: c.read, Time: timebase.Span(c.now.Sub(c.epoch)), Report: true}}
}

// say hands the room a frame, and drops the client after an error as a relay does.
func (c *client) say(frame []byte) {
	if err := c.room.Receive(c.now, c.session, frame); err != nil {
		c.room.Drop(c.now, c.session, err)
	}
	c.tick()
}

func allocatedBy(do func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}
