package fanout

import (
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// Client is the relay's end of one client's link.
type Client struct {
	fanout *Fanout
	link   *link.Link[sentNote]
	codec  wire.Codec
	id     table.Writer
	// hasReplica says that the client has state from an earlier connection, so it must be told of what has gone.
	hasReplica bool
	heard      timebase.Logical // the last relay clock that it heard on one
	stopped    bool
	timeBase   timebase.RoomTime

	pace      pacing
	interest  interest
	out       outbox
	replies   replies
	delivered deliveries
}

// NewClient returns a client that is sent nothing until it is added.
func (f *Fanout) NewClient(now timebase.Instant, conn link.Conn, codec wire.Codec, id table.Writer, hello *wire.Hello) *Client {
	return &Client{
		fanout: f, link: link.New[sentNote](now, conn), codec: codec, id: id,
		hasReplica: hello.Resumed, heard: timebase.Logical(hello.Bookmark.Heard),
		pace: pacing{backoff: &f.backoff}, interest: interest{player: id.Player},
		out: newOutbox(), delivered: deliveries{ackedAt: now},
	}
}

func (c *Client) start(timeBase timebase.RoomTime, clock timebase.Logical) {
	c.timeBase = timeBase
	c.delivered.start(clock)
	c.pace.requestAck() // to measure the round trip
}

func (c *Client) stop() {
	c.stopped = true
	c.out.discard()
	c.replies = replies{}
	c.interest.clearArea()
	c.link.Discard()
}

// Renumber gives a client that has yet to be added another session number.
func (c *Client) Renumber(session uint32) { c.id = table.Writer{Player: c.id.Player, Session: session} }

// TimeBase returns the room time from which the times in the client's packets count.
func (c *Client) TimeBase() timebase.RoomTime { return c.timeBase }

// HeardAt returns when a packet last came from the client.
func (c *Client) HeardAt() timebase.Instant { return c.link.HeardAt() }

// Acked returns the last packet that the client is known to have applied, or zero.
func (c *Client) Acked() uint64 { return c.link.Acked() }

// AckedAt returns when the client last acknowledged a packet, or else when it connected.
func (c *Client) AckedAt() timebase.Instant { return c.delivered.ackedAt }

// RTT returns the smoothed round trip.
func (c *Client) RTT() time.Duration { return c.link.RTT() }

// ProbeTimeout returns how long an acknowledgement may take.
func (c *Client) ProbeTimeout() time.Duration { return c.link.ProbeTimeout() }

// Loading reports whether the client has yet to be sent the whole room.
func (c *Client) Loading() bool { return c.out.loading() }

// Backlog returns the bytes of operations that wait for the client. The room drops a client for which it grows too large.
func (c *Client) Backlog() int { return c.link.Backlog() + c.replies.bytes }

// Assemble takes a fragment, and returns the packet once it has them all.
func (c *Client) Assemble(f *wire.Fragment) []byte { return c.link.Assemble(f) }

// Receive takes a packet's header and acknowledgements, and reports whether its content is to be applied.
// What was first sent in packet after, or earlier, is a repeat.
func (c *Client) Receive(now timebase.Instant, roomNow timebase.RoomTime, up *wire.Up) (after uint64, apply bool, err error) {
	delivery, apply, err := c.link.Receive(now, &up.Header)
	if apply {
		c.acknowledge(now, roomNow, up, delivery.Acked)
	}
	return delivery.After, apply, err
}

// Force puts an entity in the very next packet, ahead of the acknowledgement or the reply that rests on it.
// A causal entity is left out, since it comes only with a cut.
func (c *Client) Force(e *table.Entry) {
	if !e.Causal() {
		c.out.force(e)
	}
}

// Queue adds an operation to the next packet, and does not hurry it.
func (c *Client) Queue(m wire.Message) { c.link.Queue(c.codec.Encode(m)) }

// QueueEncoded is Queue for an operation that is encoded in the client's version.
func (c *Client) QueueEncoded(op []byte) { c.link.Queue(op) }

// Tell sends an operation at once.
func (c *Client) Tell(now timebase.Instant, m wire.Message) {
	if !c.stopped {
		c.Queue(m)
		c.pace.prompt(now)
	}
}

// Reply is Tell for an operation that must not overtake the entities that have been forced.
func (c *Client) Reply(now timebase.Instant, m wire.Message) {
	if !c.stopped {
		c.replies.add(c.codec.Encode(m))
		c.pace.prompt(now)
	}
}

// RequestAck has the next packet ask to be acknowledged at once.
func (c *Client) RequestAck() { c.pace.requestAck() }

// OpsSent reports whether every queued operation has been in a packet.
func (c *Client) OpsSent() bool { return c.link.WaitingOps() == 0 }

// CaughtUp reports whether the client has been sent the room, all that was forced and all operations.
func (c *Client) CaughtUp() bool { return !c.out.loading() && len(c.out.forced) == 0 && c.OpsSent() }

// OldestWaiting returns when the most overdue entity was to leave, or Never.
func (c *Client) OldestWaiting() timebase.Instant { return c.out.waiting.due() }

// CausalWaiting reports whether a causal entity has yet to be sent.
func (c *Client) CausalWaiting() bool { return c.out.waiting.due() == causalDue }

// Awaits reports whether the client has yet to be sent a change to an entity, or to acknowledge one.
func (c *Client) Awaits(e *table.Entry) bool { return c.out.items[e] != nil }
