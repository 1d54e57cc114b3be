package chaos

import (
	"context"
	"net"
	"sync"
	"time"
)

// tcpForwarder passes connections on to a target.
type tcpForwarder struct {
	front  net.Listener
	target string
	// While stalled, bytes wait and nothing is closed, which is how a cut looks to TCP.
	// While the target is not up its port may be anyone's, so connections are turned away.
	stalled, up func() bool

	stop    context.CancelFunc
	running sync.WaitGroup
}

func forwardTCP(front net.Listener, target string, stalled, up func() bool) *tcpForwarder {
	ctx, stop := context.WithCancel(context.Background())
	f := &tcpForwarder{front: front, target: target, stalled: stalled, up: up, stop: stop}
	f.running.Go(func() {
		for {
			conn, err := front.Accept()
			if err == nil {
				f.running.Go(func() { f.serve(ctx, conn) })
			} else if sleep(ctx, pollInterval) != nil {
				return
			}
		}
	})
	return f
}

func (f *tcpForwarder) serve(ctx context.Context, near net.Conn) {
	defer func() { _ = near.Close() }()
	if !f.flowing(ctx) || !f.up() {
		return
	}
	far, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp4", f.target)
	if err != nil {
		return
	}
	defer func() { _ = far.Close() }()
	ctx, end := context.WithCancel(ctx)
	defer end()
	f.running.Go(func() { defer end(); f.pump(ctx, near, far) })
	f.running.Go(func() { defer end(); f.pump(ctx, far, near) })
	<-ctx.Done()
}

func (f *tcpForwarder) pump(ctx context.Context, from, to net.Conn) {
	chunk := make([]byte, 16<<10)
	for {
		n, readErr := from.Read(chunk)
		if !f.flowing(ctx) {
			return
		}
		if _, err := to.Write(chunk[:n]); err != nil || readErr != nil {
			return
		}
	}
}

// flowing waits out a stall, and reports false if ctx ends first.
func (f *tcpForwarder) flowing(ctx context.Context) bool {
	for f.stalled() {
		if sleep(ctx, pollInterval) != nil {
			return false
		}
	}
	return true
}

func (f *tcpForwarder) close() {
	f.stop()
	_ = f.front.Close()
	f.running.Wait()
}
