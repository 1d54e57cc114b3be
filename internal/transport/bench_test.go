//go:build !js

package transport

import (
	"context"
	"io"
	"testing"
)

// BenchmarkRoundTrip echoes a small update over real sockets. Its allocations are those of quic-go
// and gorilla: BenchmarkQueues has ours.
func BenchmarkRoundTrip(b *testing.B) {
	l, err := Listen(ListenOptions{Address: "127.0.0.1:0", Accept: func(c Conn) {
		_ = c.Receive(func(msg []byte) error { c.SendDatagram(msg); return nil })
		c.Close()
	}})
	must(b, err)
	go func() { _ = l.Serve(context.Background()) }()
	defer func() { _ = l.Close() }()

	for _, scheme := range []string{schemeQUIC, schemeWS} {
		b.Run(scheme, func(b *testing.B) {
			c, err := Dial(b.Context(), Target{Scheme: scheme, Address: l.Addr().String()}, DialOptions{})
			must(b, err)
			b.ReportAllocs()
			b.ResetTimer()
			left := b.N
			c.SendDatagram(pattern(64))
			_ = c.Receive(func(msg []byte) error {
				if left--; left == 0 {
					return io.EOF
				}
				c.SendDatagram(msg)
				return nil
			})
			c.Close()
			<-c.Done()
		})
	}
}

func BenchmarkQueues(b *testing.B) {
	msg, sent := pattern(64), make(chan struct{})
	out := newOutbox(io.Discard, nil)
	datagrams := newDatagramQueue(func([]byte) error { sent <- struct{}{}; return nil }, func() {})
	b.ReportAllocs()
	for b.Loop() {
		out.put(nil, msg)
		out.wait()
		datagrams.put(msg)
		<-sent
	}
}
