package world

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/driftless-go/driftless/shared"
)

// redialTimeout is as long as a relay gives its own dials to NATS.
const redialTimeout = 2 * time.Second

var errRedialling = errors.New("the connection to NATS is not ready yet")

// natsDialer is one relay's network, on which reconnecting to NATS never waits.
//
// The NATS client holds its mutex while it dials and shakes hands, and virtual time stands still while
// any goroutine waits for a mutex, so the two would wait for each other. Here a redial fails at once and
// goes on in the background. The client's next try finds the connection ready.
type natsDialer struct {
	shared.Network

	mu         sync.Mutex
	dialled    bool // the first dial may wait, since nothing else has the client yet
	redialling bool
	ready      net.Conn
}

func (d *natsDialer) Dial(ctx context.Context, address string) (net.Conn, error) {
	if address != natsAddress {
		return d.Network.Dial(ctx, address)
	}
	conn, err := d.dialNATS(ctx)
	if err != nil {
		return nil, err
	}
	return newOrderedConn(conn), nil
}

func (d *natsDialer) dialNATS(ctx context.Context) (net.Conn, error) {
	if d.firstDial() {
		return d.Network.Dial(ctx, natsAddress)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ready != nil {
		conn := d.ready
		d.ready = nil
		return conn, nil
	}
	if !d.redialling {
		d.redialling = true
		go d.redial()
	}
	return nil, errRedialling
}

func (d *natsDialer) firstDial() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	first := !d.dialled
	d.dialled = true
	return first
}

func (d *natsDialer) redial() {
	conn, _ := dialGreeted(d.Network) // after a failure, the client's next try starts another
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ready, d.redialling = conn, false
}

// dialGreeted connects to NATS, and waits for the server's greeting.
func dialGreeted(network shared.Network) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), redialTimeout)
	defer cancel()
	conn, err := network.Dial(ctx, natsAddress)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()
	incoming := bufio.NewReader(conn)
	greeting, err := incoming.ReadString('\n')
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return &greetedConn{Conn: conn, incoming: io.MultiReader(strings.NewReader(greeting), strings.NewReader("PONG\r\n"), incoming)}, nil
}

// greetedConn has the server's half of the handshake ready to be read: the greeting, and the answer
// to the PING with which the client ends its own half.
type greetedConn struct {
	net.Conn
	incoming io.Reader
	pinged   bool
}

func (c *greetedConn) Read(buf []byte) (int, error) { return c.incoming.Read(buf) }

// Write keeps that PING from the server, which would answer it a second time.
func (c *greetedConn) Write(data []byte) (int, error) {
	if c.pinged {
		return c.Conn.Write(data)
	}
	rest, pinged := bytes.CutSuffix(data, []byte("PING\r\n"))
	c.pinged = pinged
	if _, err := c.Conn.Write(rest); err != nil {
		return 0, err
	}
	return len(data), nil
}
