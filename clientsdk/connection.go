package clientsdk

import (
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// welcomeTimeout is how long a relay may take to answer a hello. It may be loading the room from its group.
const welcomeTimeout = 6 * time.Second

var (
	errNoWelcome = fmt.Errorf("%w: the relay did not answer the hello within %v", shared.ErrDisconnected, welcomeTimeout)
	errLeft      = errors.New("the client left this connection")
)

// attempt is one connection to a relay, from the hello on.
type attempt struct {
	conn     transport.Conn
	helloAt  timebase.Instant
	welcomed bool
}

// stayConnected serves one connection after another until the room is closed.
func (r *Room) stayConnected(conn transport.Conn) {
	failures := 0
	for conn != nil {
		began := r.now()
		r.serve(conn)
		r.discard(conn)
		if r.now().Sub(began) > time.Second {
			failures = 0
		} else {
			failures++
		}
		conn = r.reconnect(failures)
	}
}

// discard closes a connection, and has Close wait until it is gone.
func (r *Room) discard(conn transport.Conn) {
	conn.Close()
	r.workers.Go(func() {
		select {
		case <-conn.Done():
		case <-r.overdue:
			conn.Abort()
			<-conn.Done()
		}
	})
}

func (r *Room) serve(conn transport.Conn) {
	a := &attempt{conn: conn, helloAt: r.now()}
	r.mu.Lock()
	if r.phase == closed {
		r.mu.Unlock()
		return
	}
	r.current = a
	conn.Send(wire.Encode(r.replica.Hello()))
	r.mu.Unlock()

	end := func(err error, evenIfWelcomed bool) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if evenIfWelcomed || !a.welcomed {
			r.lose(r.now(), a, err)
			r.tick(r.now())
		}
	}
	timeout := time.AfterFunc(welcomeTimeout, func() { end(errNoWelcome, false) })
	defer timeout.Stop()
	end(conn.Receive(func(frame []byte) error { return r.receive(a, frame) }), true)
}

func (r *Room) receive(a *attempt, frame []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.current != a {
		return errLeft
	}
	now := r.now()
	var err error
	if a.welcomed {
		err = r.replica.Receive(now, frame)
	} else {
		err = r.handshake(now, a, frame)
	}
	if err != nil {
		return err
	}
	if status := r.replica.Status(); status.Connected {
		r.lastErr = nil
		if r.phase == joining {
			r.phase = joined
			close(r.loaded)
		}
		r.seekPreferred(status.Relay)
	}
	r.tick(now)
	return nil
}

// handshake takes the answer to the hello. It comes before a version is settled, and so is in the oldest.
func (r *Room) handshake(now timebase.Instant, a *attempt, frame []byte) error {
	if wire.IsPacket(frame) {
		return nil // a datagram that overtook the welcome
	}
	m, err := wire.Parse(frame)
	if err != nil {
		return fmt.Errorf("the server does not speak as a Driftless relay does: %w", err)
	}
	switch m := m.(type) {
	case *wire.Welcome:
		version, err := wire.Versions{Min: m.Version, Max: m.Version}.Settle("the relay", "this client")
		if err != nil {
			return err
		}
		codec := wire.Codec{Version: version, Revision: m.Revision}
		a.welcomed = true
		r.route.arrived(m.Relay)
		r.replica.Attach(now, session.Handshake{Conn: a.conn, HelloAt: a.helloAt, Welcome: m, Codec: codec})
		return nil
	case *wire.Goodbye:
		return &replica.Dismissal{Goodbye: *m}
	}
	return wire.Unexpected(m)
}

// lose ends an attempt that has failed, unless it has already ended. The caller holds the lock.
func (r *Room) lose(now timebase.Instant, a *attempt, err error) {
	if r.current != a {
		return
	}
	if errors.Is(err, shared.ErrProtocol) {
		r.bad.Add(1)
	}
	dismissal, dismissed := errors.AsType[*replica.Dismissal](err)
	redirected := dismissed && dismissal.Again && len(dismissal.Group.Members) > 0
	dismissedForGood := dismissed && !dismissal.Again
	joinFailed := r.phase == joining && !redirected
	if dismissedForGood || joinFailed {
		r.shut(err)
		return
	}
	if redirected {
		r.route.redirected = true
		r.replica.Group.Redirect(dismissal.Group.Members)
	} else {
		r.reconnects++
	}
	r.route.lost(r.replica.Status().RTT, a.welcomed)
	r.current = nil
	r.lastErr = err
	a.conn.Close()
	r.replica.Detach(now)
}

// leave ends an attempt on purpose. With again set the player stays in the room. The caller holds the lock.
func (r *Room) leave(now timebase.Instant, a *attempt, again bool) {
	r.current = nil
	if a.welcomed {
		r.replica.Leave(now, again)
		return
	}
	a.conn.Send(wire.Encode(&wire.Goodbye{Again: again}))
	a.conn.Close()
}
