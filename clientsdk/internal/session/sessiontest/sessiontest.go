// Package sessiontest gives tests a session whose connection leads nowhere.
package sessiontest

import (
	"math"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Start is a reading of a clock that has run for an hour, as a client's has at first.
const Start = timebase.Instant(3600e6)

// The terms of every connection that Attach makes.
const (
	RTT   = 20 * time.Millisecond
	Lease = 5 * time.Second
	Grace = 15 * time.Second
)

type conn struct{}

func (conn) Send([]byte)         {}
func (conn) SendDatagram([]byte) {}
func (conn) Datagrams() bool     { return false }
func (conn) Close()              {}

// Attach gives s a new stream connection, whose Welcome says that the player joined at clock now.
func Attach(s *session.Session, now timebase.Instant) {
	s.NextNumber()
	welcome := &wire.Welcome{Version: wire.Version, Relay: 1, Lease: timebase.Span(Lease), Grace: timebase.Span(Grace), Joined: shared.Time(now)}
	s.Attach(now, session.Handshake{Conn: conn{}, HelloAt: now.Add(-RTT), Welcome: welcome, Codec: wire.Codec{Version: wire.Version}})
}

// TakeOps returns the operations that have been queued since the last call.
func TakeOps(t *testing.T, s *session.Session) []wire.Message {
	t.Helper()
	var h wire.Header
	s.Link().AddOps(&h, math.MaxInt, math.MaxInt32)
	var ops []wire.Message
	for _, op := range h.Ops {
		m, err := s.Codec().Parse(op.Body)
		if err != nil {
			t.Fatal(err)
		}
		ops = append(ops, m)
	}
	return ops
}
