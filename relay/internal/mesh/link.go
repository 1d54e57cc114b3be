package mesh

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const helloTimeout = 5 * time.Second

var errDuplicate = errors.New("the two relays are already linked")

func isRefusal(err error) bool {
	return errors.Is(err, shared.ErrInvalid) || errors.Is(err, shared.ErrVersion) || errors.Is(err, shared.ErrProtocol)
}

// link is one connection to a peer.
type link struct {
	mesh        *Mesh
	conn        transport.Conn
	codec       wire.Codec     // the oldest, until the peer's hello
	dialled     entity.RelayID // zero if the peer dialled
	peer        entity.RelayID // zero until its hello
	incarnation uint64         // the peer's
	timeout     *time.Timer
	ended       chan struct{}
}

// Send, Queued and Codec make the link a group.Link.
func (l *link) Send(msg []byte)   { l.conn.Send(msg) }
func (l *link) Queued() int       { return l.conn.Queued() }
func (l *link) Codec() wire.Codec { return l.codec }

// serve runs a connection until it ends, and returns why it did.
func (m *Mesh) serve(conn transport.Conn, dialled entity.RelayID) error {
	l := &link{mesh: m, conn: conn, codec: wire.Oldest, dialled: dialled, timeout: time.AfterFunc(helloTimeout, conn.Close), ended: make(chan struct{})}
	defer close(l.ended)
	defer l.timeout.Stop()
	if dialled != 0 {
		m.mu.Lock()
		l.sayHello(dialled)
		m.mu.Unlock()
	}
	err := conn.Receive(l.receive)
	if errors.Is(err, shared.ErrProtocol) {
		m.cfg.Count.Add(count.BadMessages, 1)
	}
	if isRefusal(err) {
		conn.Send(l.codec.Encode(&wire.Goodbye{Err: err}))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.disconnect(l)
	m.publish()
	return err
}

func (l *link) sayHello(to entity.RelayID) {
	m := l.mesh
	l.conn.Send(wire.Encode(&wire.PeerHello{
		Versions: wire.OurVersions(), From: m.cfg.Self.ID, To: to, Incarnation: m.incarnation, Group: m.table.IDs(),
		Pulse: *m.table.Pulse(m.cfg.Clock.Now(), to),
	}))
}

func (l *link) receive(frame []byte) error {
	m := l.mesh
	if l.peer != 0 && wire.IsSync(frame) {
		return m.cfg.Sync(l.peer, l, frame)
	}
	msg, err := l.codec.Parse(bytes.Clone(frame)) // a message can outlive the call
	if err != nil {
		return err
	}
	switch msg := msg.(type) {
	case *wire.Pulse: // one that overtakes the hello is ignored
		m.mu.Lock()
		defer m.mu.Unlock()
		m.table.Hear(m.cfg.Clock.Now(), l.peer, l, msg)
		m.publish()
		return nil
	case *wire.PeerHello:
		m.mu.Lock()
		defer m.mu.Unlock()
		if err := l.acceptHello(msg); err != nil {
			return err
		}
		m.publish()
		return nil
	case *wire.Goodbye:
		return errors.Join(errors.New("the peer said goodbye"), msg.Err)
	}
	if l.peer == 0 {
		return wire.Unexpected(msg)
	}
	return m.cfg.Message(l, msg)
}

func (l *link) acceptHello(hello *wire.PeerHello) error {
	m := l.mesh
	self := m.cfg.Self.ID
	version, err := hello.Versions.Settle("the other relay", fmt.Sprintf("relay %d", self))
	if err != nil {
		return err
	}
	switch _, isPeer := m.table.Address(hello.From); {
	case l.peer != 0:
		return wire.Unexpected(hello)
	case m.cfg.Fleet && len(hello.Group) == 0 && (!isPeer || hello.To != self):
		return errors.New("the relays have yet to hear the same of the fleet")
	case hello.To != self:
		return fmt.Errorf("%w: relay %d looks for relay %d at the address of relay %d: check --id and --peer",
			shared.ErrInvalid, hello.From, hello.To, self)
	case !isPeer || l.dialled != 0 && l.dialled != hello.From || !slices.Equal(hello.Group, m.table.IDs()):
		return fmt.Errorf("%w: relay %d has the group %d, and relay %d has %d: give each a --peer for every other, or all the same --nats",
			shared.ErrInvalid, hello.From, hello.Group, self, m.table.IDs())
	}
	l.timeout.Stop()
	l.codec = wire.Codec{Version: version}
	l.peer, l.incarnation = hello.From, hello.Incarnation
	if old := m.links[l.peer]; old != nil {
		if old.incarnation == l.incarnation && old.byLower() && !l.byLower() {
			return errDuplicate
		}
		old.conn.Close()
	}
	m.links[l.peer] = l
	m.table.Connect(m.cfg.Clock.Now(), l.peer, l, &hello.Pulse)
	if l.dialled == 0 {
		l.sayHello(l.peer)
	}
	return nil
}

// byLower reports whether the relay with the lower id dialled.
func (l *link) byLower() bool { return (l.dialled != 0) == (l.mesh.cfg.Self.ID < l.peer) }
