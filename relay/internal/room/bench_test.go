package room_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

type walker struct {
	X, Y, Angle float32
	Name        string
}

var walkers = entity.NewKind[walker]("walker")

// seat is a client on a stream that acknowledges at once, and does as little else as it can.
type seat struct {
	session *room.Session
	id      entity.ID
	epoch   shared.Time
	seq     uint64
	got     uint64
	gotAt   timebase.Instant
	track   patch.Track
	body    []byte
	crowd   *crowd
}

func (s *seat) Send(frame []byte) {
	if wire.IsPacket(frame) {
		s.got, s.gotAt = s.got+1, s.crowd.now
	}
}
func (s *seat) SendDatagram(frame []byte) { s.Send(frame) }
func (*seat) Datagrams() bool             { return false }
func (*seat) Close()                      {}

// crowd is a room in which each player makes a timed write 20 times a second.
type crowd struct {
	tb       testing.TB
	room     *room.Room
	now, due timebase.Instant
	seats    []*seat
	path     [][]byte
	round    int
	up       wire.Up
	frame    []byte
	counters count.Counters
}

func newCrowd(tb testing.TB, players, idle int) *crowd {
	c := &crowd{tb: tb, now: 1e9}
	c.room = room.New(c.now, room.Config{
		Name: "crowd", Instance: instance, Grace: time.Minute, Lease: time.Second, Count: &c.counters,
		Limits:   room.Limits{Players: 1000, Entities: 1e6, Bytes: 1 << 30, ValueSize: 1000, ValueDepth: 8},
		RoomTime: roomTime,
	}, &group.View{Self: 1, Members: []group.Member{{Member: wire.Member{ID: 1, Up: true}}}})
	for step := range 1000 {
		angle := float64(step) / 7
		value, err := walkers.Encode(walker{float32(900 + 70*math.Cos(angle)), float32(900 + 70*math.Sin(angle)), float32(angle), "player-00000"}, nil)
		if err != nil {
			tb.Fatal(err)
		}
		c.path = append(c.path, value)
	}
	for n := range players {
		hello := &wire.Hello{Versions: wire.OurVersions(), Room: "crowd", Secret: wire.Secret{byte(n), byte(n >> 8)}, Session: 1}
		s := &seat{id: entity.Spawned(hello.Secret.Player(), 1), epoch: wireTime(c.now), crowd: c}
		s.session = c.room.Join(c.now, arrivalOf(s, hello))
		c.due, c.seats = c.room.Tick(c.now), append(c.seats, s)
	}
	for n := 0; n < idle; c.play() {
		c.up.Reset()
		for ; n < idle && len(c.up.Writes) < 200; n++ {
			c.up.Writes = append(c.up.Writes, wire.Write{
				Key: wire.Key{Kind: "rock", ID: entity.Named(fmt.Sprint(n))}, Traits: entity.TraitShared, Value: c.path[0],
			})
		}
		c.send(c.seats[0])
	}
	for range 600 { // until every log is full
		c.play()
	}
	return c
}

func (c *crowd) send(s *seat) {
	s.seq++
	c.up.Header = wire.Header{Seq: s.seq, Base: s.seq - 1, Ack: s.got, Hold: shared.Time(c.now - s.gotAt), Time: wireTime(c.now) - s.epoch, Report: true}
	for i := range c.up.Writes {
		c.up.Writes[i].First, c.up.Writes[i].Made = s.seq, c.up.Time
	}
	c.frame = c.up.AppendTo(c.frame[:0])
	if err := c.room.Receive(c.now, s.session, c.frame); err != nil {
		c.tb.Fatal(err)
	}
	c.due = c.room.Tick(c.now)
}

// play plays 50 ms.
func (c *crowd) play() {
	c.round++
	for n, s := range c.seats {
		until := c.now.Add(50 * time.Millisecond / time.Duration(len(c.seats)))
		for c.due <= until {
			c.now = max(c.now, c.due)
			c.due = c.room.Tick(c.now)
		}
		c.now = until
		at := wireTime(c.now) - s.epoch
		w := wire.Write{
			Baseline: 1, Key: wire.Key{Kind: "walker", ID: s.id}, Value: c.path[(c.round+n)%len(c.path)],
			Urgency: wire.Urgency{Pace: wire.Timed, Start: at, Deadline: at.Add(60 * time.Millisecond)},
		}
		if s.track.Set(w.Value, s.seq+1); s.track.Reaches(s.seq) {
			s.body = s.track.AppendPatch(s.body[:0], s.seq)
			w.Patched, w.Value = true, s.body
		}
		c.up.Reset()
		c.up.Writes = append(c.up.Writes, w)
		c.send(s)
	}
}

// BenchmarkForward times the room alone, with no sockets, for each update that it delivers.
func BenchmarkForward(b *testing.B) {
	for _, size := range [][2]int{{16, 0}, {16, 100_000}, {100, 0}} {
		b.Run(fmt.Sprintf("players=%d/idle=%d", size[0], size[1]), func(b *testing.B) {
			c := newCrowd(b, size[0], size[1])
			before := c.counters.Get(count.UpdatesSent)
			b.ReportAllocs()
			for b.Loop() {
				c.play()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(c.counters.Get(count.UpdatesSent)-before), "ns/update")
		})
	}
}

func TestForwardingAllocatesNothingAndSendsOnePacketForEachReceived(t *testing.T) {
	c := newCrowd(t, 16, 0)
	updates, packets := c.counters.Get(count.UpdatesSent), c.counters.Get(count.PacketsSent)
	const rounds = 100
	allocations := testing.AllocsPerRun(1, func() {
		for range rounds / 2 { // it is run twice
			c.play()
		}
	})
	updates, packets = c.counters.Get(count.UpdatesSent)-updates, c.counters.Get(count.PacketsSent)-packets
	if allocations != 0 || updates != rounds*16*16 || packets != rounds*16 {
		t.Fatalf("%d rounds of 16 players took %v allocations, %d updates and %d packets", rounds, allocations, updates, packets)
	}
}

func TestARelayThatRunsLateSendsLessOftenAndRecovers(t *testing.T) {
	c := newCrowd(t, 16, 0)
	packetsInASecond := func(late time.Duration) int64 {
		before := c.counters.Get(count.PacketsSent)
		for range 20 {
			c.room.Woke(c.now, late)
			c.play()
		}
		return c.counters.Get(count.PacketsSent) - before
	}
	usual := packetsInASecond(time.Millisecond)
	packetsInASecond(30 * time.Millisecond)
	backedOff := packetsInASecond(30 * time.Millisecond)
	for range 3 {
		packetsInASecond(0)
	}
	if after := packetsInASecond(0); usual != 16*20 || backedOff > usual/2 || after != usual {
		t.Fatalf("%d packets a second became %d in the back-off, and %d after it", usual, backedOff, after)
	}
}
