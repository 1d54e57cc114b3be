//go:build !js

package transport

import "github.com/quic-go/quic-go"

// quicStream is a connection's stream, whose writes take turns.
type quicStream struct {
	*quic.Stream
	// A channel, because time in a synctest bubble stands still while a goroutine waits for a mutex.
	turn    chan struct{}
	nothing [1]byte
}

func newQUICStream(stream *quic.Stream) *quicStream {
	return &quicStream{Stream: stream, turn: make(chan struct{}, 1)}
}

func (s *quicStream) Write(data []byte) (int, error) {
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	return s.Stream.Write(data)
}

func (s *quicStream) closeWrite() {
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	_ = s.Close()
}

// carryAck has the next packet carry any acknowledgement that is owed, and waits for it to be made.
// quic-go does that only while a stream has something to send, and otherwise spends a packet on it
// later. So this offers a byte, and then lets none of it go.
func (s *quicStream) carryAck() {
	select {
	case s.turn <- struct{}{}:
		_, _ = s.WriteWithLimit(s.nothing[:], func(int) int { return 0 })
		<-s.turn
	default: // A real write does as well.
	}
}
