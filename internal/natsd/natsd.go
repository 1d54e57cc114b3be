//go:build !js

// Package natsd runs a real NATS server with JetStream inside the process, on loopback or a simulated network,
// as the directory of a fleet in a test or the demo.
package natsd

import (
	"errors"
	"net"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Server is a NATS server that can be stopped and started again on the same port.
type Server struct {
	options server.Options
	running *server.Server
}

// Start starts a server that keeps its data in dir.
func Start(dir string) (*Server, error) {
	s := &Server{options: server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: dir, NoSigs: true, NoLog: true,
	}}
	return s, s.Restart()
}

// Restart starts a server that has been stopped.
func (s *Server) Restart() error {
	running, err := launch(s.options.Clone())
	if err != nil {
		return err
	}
	s.running, s.options.Port = running, running.Addr().(*net.TCPAddr).Port
	return nil
}

func launch(options *server.Options) (*server.Server, error) {
	running, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	running.Start()
	if !running.ReadyForConnections(30 * time.Second) {
		running.Shutdown()
		return nil, errors.New("the NATS server did not start")
	}
	return running, nil
}

// URL returns what to give a relay as --nats.
func (s *Server) URL() string { return s.running.ClientURL() }

// Stop stops the server, and keeps its data.
func (s *Server) Stop() {
	s.running.Shutdown()
	s.running.WaitForShutdown()
}
