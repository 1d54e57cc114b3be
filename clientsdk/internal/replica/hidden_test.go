package replica_test

import (
	"testing"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// A hidden browser tab gets its messages, but hardly any timers.
func TestAReplicaAnswersHeartbeatsWithNoTick(t *testing.T) {
	g := newGame(t, nil)
	g.attach(0)
	for seq := uint64(1); seq <= 100; seq++ {
		g.now = g.now.Add(link.Heartbeat)
		before := g.read
		beat := wire.Down{Header: wire.Header{Seq: seq, Ack: g.read, Time: shared.Time(g.now) - g.epoch}}
		if err := g.replica.Receive(g.now, beat.AppendTo(nil)); err != nil || g.read == before {
			t.Fatalf("heartbeat %d was not answered; the error is %v", seq, err)
		}
	}
}
