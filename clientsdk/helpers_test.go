//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/relay"
)

const ms = time.Millisecond

// impostor listens as a relay does, and answers each client's hello with the given frames.
func impostor(t *testing.T, w *World, answer ...[]byte) (url string, stop func()) {
	t.Helper()
	host := w.NewHost()
	l, err := transport.Listen(transport.ListenOptions{Network: host, Address: host.Name() + ":7400", Accept: func(conn transport.Conn) {
		defer conn.Close()
		frames := answer
		_ = conn.Receive(func([]byte) error { // the client hangs up
			for ; len(frames) > 0; frames = frames[1:] {
				conn.Send(frames[0])
			}
			return nil
		})
	}})
	Must(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = l.Serve(context.Background()) }) // until Close
	return "quic://" + l.Addr().String() + "/test", func() {
		Must(t, l.Close())
		serving.Wait()
	}
}

func mustMissNothing(t *testing.T, w *World, players ...Player) {
	t.Helper()
	w.CatchUp()
	for _, id := range w.Cluster.IDs() {
		if missed := w.Cluster.Relay(id).Stats().DeadlinesMissed; missed != 0 {
			t.Errorf("relay %d counts %d missed deadlines", id, missed)
		}
	}
	for _, p := range players {
		if missed := p.Stats().MissedDeadlines; missed != 0 {
			t.Errorf("a player counts %d missed deadlines", missed)
		}
	}
}

var noDebts = relay.Rules{Checks: []relay.Check{relay.CheckWrites(Items, func(w relay.Write[Thing]) error {
	if w.New != nil && w.New.N < 0 {
		return errors.New("in debt")
	}
	return nil
})}}

func undecided(err error) bool {
	return errors.Is(err, clientsdk.ErrUnavailable) || errors.Is(err, clientsdk.ErrDisconnected)
}
