package relay

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

// helloPatience is how long a connection may stay open without saying hello.
const helloPatience = 10 * time.Second

// client is one connection from a client, and the session that it becomes.
type client struct {
	relay   *Relay
	conn    transport.Conn
	timeout *time.Timer
	host    *host
	session *room.Session
}

func (r *Relay) serveClient(conn transport.Conn) {
	defer conn.Close()
	c := &client{relay: r, conn: conn, timeout: time.AfterFunc(helloPatience, conn.Close)}
	defer c.timeout.Stop()
	err := conn.Receive(c.receive)
	if errors.Is(err, shared.ErrProtocol) || errors.Is(err, shared.ErrVersion) {
		r.rejected(conn.RemoteAddr(), err)
	}
	if c.session != nil {
		c.host.run(func(now shared.Time, r *room.Room) { r.Drop(now, c.session, err) })
	}
}

func (c *client) receive(frame []byte) (err error) {
	if c.session != nil {
		if !c.host.run(func(now shared.Time, r *room.Room) { err = r.Receive(now, c.session, frame) }) {
			return errStopping
		}
		return err
	}
	if err = c.greet(frame); err != nil {
		c.relay.counters.Add(count.JoinsRefused, 1)
		c.conn.Send(wire.Encode(&wire.Goodbye{Again: errors.Is(err, errStopping), Err: err}))
	}
	return err
}

func (c *client) greet(frame []byte) error {
	m, err := wire.Parse(bytes.Clone(frame))
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Hello:
		return c.join(m)
	case *wire.List:
		if _, err = m.Versions.Settle("the client", "the relay"); err == nil {
			c.conn.Send(wire.Encode(c.relay.rooms.list(m)))
		}
		return err
	}
	return wire.Unexpected(m)
}

func (c *client) join(hello *wire.Hello) (err error) {
	if _, err := hello.Versions.Settle("the client", "the relay"); err != nil {
		return err
	}
	if hello.Room == "" {
		return fmt.Errorf("%w: the hello names no room", shared.ErrInvalid)
	}
	c.timeout.Stop()
	server := subtle.ConstantTimeCompare([]byte(hello.Token), []byte(c.relay.serverToken)) == 1
	if !server {
		if err := c.relay.admit(hello, c.conn.RemoteAddr()); err != nil {
			return err
		}
	}
	for c.session == nil {
		if c.host, err = c.relay.rooms.open(hello.Room); err != nil {
			return err
		}
		c.host.run(func(now shared.Time, r *room.Room) { c.session = r.Join(now, c.conn, hello, server) })
	}
	return nil
}
