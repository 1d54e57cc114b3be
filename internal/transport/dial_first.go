//go:build !js

package transport

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/driftless-go/driftless/shared"
)

const (
	// headStart is how long one address of a host is tried alone, as RFC 8305 advises.
	headStart = 250 * time.Millisecond
	// probeAfter spares a nearby relay that answers from being probed at all.
	probeAfter = 50 * time.Millisecond
)

type dialFunc func(context.Context, net.Addr) (*quicConn, error)

// dialFirst tries a host's addresses, each a little after the last, and keeps the first that
// works. Nothing that it started is still running when it returns.
func dialFirst(ctx context.Context, network shared.Network, addrs []net.Addr, dial dialFunc) (*quicConn, error) {
	if len(addrs) == 0 {
		return nil, errors.New("the host has no address that this socket can reach")
	}
	if _, ok := network.(systemNetwork); ok {
		dial = withProbe(dial)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	var (
		attempts sync.WaitGroup
		mu       sync.Mutex
		winner   *quicConn
		failure  error
	)
	for _, addr := range addrs {
		finished := make(chan struct{})
		attempts.Go(func() {
			defer close(finished)
			conn, err := dial(ctx, addr)
			mu.Lock()
			won := err == nil && winner == nil
			if won {
				winner = conn
				cancel()
			} else if err != nil && (failure == nil || weight(err) > weight(failure)) {
				failure = err
			}
			mu.Unlock()
			if err == nil && !won {
				conn.end(net.ErrClosed, 0)
				<-conn.Done()
			}
		})
		select {
		case <-finished:
		case <-time.After(headStart):
		}
		if ctx.Err() != nil {
			break
		}
	}
	attempts.Wait()
	if winner == nil {
		return nil, failure
	}
	return winner, nil
}

// weight ranks failures by how much they tell: what a server said counts for more than silence or
// a closed port, and those for more than an address family that this machine lacks.
func weight(err error) int {
	if isRefused(err) || isTimeout(err) {
		return 1
	}
	if _, ok := errors.AsType[*net.OpError](err); ok {
		return 0
	}
	return 2
}

// withProbe makes a dial fail at once if the port is closed. Only a connected UDP socket hears of
// that, and QUIC's is not one, so it would wait out its timeout.
func withProbe(dial dialFunc) dialFunc {
	return func(ctx context.Context, addr net.Addr) (*quicConn, error) {
		ctx, cancel := context.WithCancelCause(ctx)
		var prober sync.WaitGroup
		prober.Go(func() {
			if err := probe(ctx, addr); isRefused(err) {
				cancel(err)
			}
		})
		conn, err := dial(ctx, addr)
		cancel(nil)
		prober.Wait()
		if cause := context.Cause(ctx); err != nil && isRefused(cause) {
			err = cause
		}
		return conn, err
	}
}

// probe sends one byte, which a QUIC server ignores, and waits for an error or the end of ctx.
func probe(ctx context.Context, addr net.Addr) error {
	select {
	case <-ctx.Done():
		return nil
	case <-time.After(probeAfter):
	}
	conn, err := new(net.Dialer).DialContext(ctx, "udp", addr.String())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(longAgo) })()
	buf := []byte{0}
	if _, err = conn.Write(buf); err == nil {
		_, err = conn.Read(buf)
	}
	return err
}
