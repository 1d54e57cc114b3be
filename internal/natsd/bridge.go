//go:build !js

package natsd

import (
	"io"
	"net"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
)

// Serve starts a server that keeps its data in dir, opens no socket, and takes its clients from listener.
// With a listener of package netsim it runs in a synctest bubble. stop closes the listener too.
func Serve(dir string, listener net.Listener) (stop func(), err error) {
	running, err := launch(&server.Options{DontListen: true, JetStream: true, StoreDir: dir, NoSigs: true, NoLog: true})
	if err != nil {
		return nil, err
	}
	var bridges sync.WaitGroup
	bridges.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			bridges.Go(func() { bridge(client, running) })
		}
	})
	return func() {
		_ = listener.Close() // its network may have closed it already
		running.Shutdown()
		running.WaitForShutdown()
		bridges.Wait()
	}, nil
}

// bridge carries bytes between a client and the server until either hangs up.
func bridge(client net.Conn, running *server.Server) {
	inner, err := running.InProcessConn()
	if err != nil {
		_ = client.Close()
		return
	}
	carry := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // the other end learns of a failure by being closed
		_ = to.Close()
	}
	var inward sync.WaitGroup
	inward.Go(func() { carry(inner, client) })
	carry(client, inner)
	inward.Wait()
}
