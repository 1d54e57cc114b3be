package replication

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxQueuedMessages is how many bytes of messages can wait for one neighbour. More are dropped and counted:
	// whoever waits for an answer asks again.
	maxQueuedMessages = 4 << 20
	// messageOverhead is what a message counts as in a Sync besides its body. It keeps the list within wire.MaxItems.
	messageOverhead = 20
)

// messageQueue is the routed messages that wait for one neighbour, behind its changes and events.
type messageQueue struct {
	queue ring.Ring[wire.Envelope]
	bytes int
}

func (q *messageQueue) len() int   { return q.queue.Len() }
func (q *messageQueue) full() bool { return q.bytes > maxQueuedMessages }

func (q *messageQueue) push(m wire.Envelope) {
	q.queue.Push(m)
	q.bytes += len(m.Body)
}

// moveTo adds about budget bytes of the messages to a Sync.
func (q *messageQueue) moveTo(sync *wire.Sync, budget int) {
	for q.queue.Len() > 0 && budget > 0 {
		m := q.queue.Pop()
		sync.Envelopes = append(sync.Envelopes, m)
		q.bytes -= len(m.Body)
		budget -= len(m.Body) + messageOverhead
	}
}

// Send sends a message to any member, behind all the state that this relay has. It may be lost.
func (ps *Peers) Send(now timebase.Instant, to entity.RelayID, m wire.Message) {
	ps.route(now, wire.Envelope{From: ps.view.Self, To: to}, m)
}

// Relay passes on a message for another member, whose body has been parsed as m.
func (ps *Peers) Relay(now timebase.Instant, envelope wire.Envelope, m wire.Message) {
	envelope.Hops++
	ps.route(now, envelope, m)
}

// route encodes m for the next hop, which may speak another version than the last.
func (ps *Peers) route(now timebase.Instant, envelope wire.Envelope, m wire.Message) {
	to := ps.view.Member(envelope.To)
	if to == nil || !to.Up {
		return
	}
	p := ps.Find(to.Via)
	if p == nil || p.messages.full() || envelope.Hops >= shared.MaxGroupSize {
		ps.cfg.Counters.Add(count.PeerMessagesDropped, 1)
		return
	}
	envelope.Body = p.link.Codec().Encode(m)
	p.messages.push(envelope)
	if p.state != unknown {
		p.sendBy(now)
	}
}

// StartCall returns a call to the given relays, with an ID that no earlier one of this room has had.
func (ps *Peers) StartCall(relays []entity.RelayID) quorum.Call {
	ps.lastCall++
	return quorum.Start(ps.lastCall, relays)
}

// Ask sends a call's question to those who have not answered, if it is time to.
func (ps *Peers) Ask(now timebase.Instant, call *quorum.Call, question wire.Message) {
	for _, id := range call.TakeDue(now) {
		ps.Send(now, id, question)
	}
}
