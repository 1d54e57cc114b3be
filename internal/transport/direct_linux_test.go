package transport

import (
	"bytes"
	"net"
	"os"
	"testing"

	"golang.org/x/net/ipv4"
)

func TestDirectSocketsAgreeWithPackageNet(t *testing.T) {
	for _, c := range []struct{ name, listen, peer string }{
		{"IPv4", "127.0.0.1:0", "127.0.0.1"},
		{"IPv6", "[::1]:0", "::1"},
		{"IPv4 on an IPv6 socket", "[::]:0", "127.0.0.1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			socket, err := systemNetwork{}.ListenPacket(c.listen)
			if err != nil {
				t.Skipf("this machine cannot listen on %s: %v", c.listen, err)
			}
			defer func() { _ = socket.Close() }()
			direct, ok := directPackets(socket).(*directSocket)
			if !ok {
				t.Fatal("the socket was not wrapped")
			}
			peer, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.ParseIP(c.peer), Port: int(addrPort(socket.LocalAddr()).Port())})
			must(t, err)
			defer func() { _ = peer.Close() }()

			messages := make([]ipv4.Message, 2*maxBatch)
			for i := range messages {
				messages[i].Buffers = [][]byte{make([]byte, 100)}
			}
			const packets = 3 * maxBatch
			for size := range packets {
				_, err = peer.Write(pattern(size))
				must(t, err)
			}
			for size := 0; size < packets; {
				count, err := direct.ReadBatch(messages, 0)
				must(t, err)
				for _, m := range messages[:count] {
					from, _ := m.Addr.(*net.UDPAddr)
					if from.String() != peer.LocalAddr().String() || !bytes.Equal(m.Buffers[0][:m.N], pattern(size)) {
						t.Fatalf("packet %d came from %v with %d bytes", size, from, m.N)
					}
					_, _, err = direct.WriteMsgUDP(pattern(size), nil, from)
					must(t, err)
					echo := make([]byte, 100)
					if n, err := peer.Read(echo); err != nil || !bytes.Equal(echo[:n], pattern(size)) {
						t.Fatalf("echo %d had %d bytes: %v", size, n, err)
					}
					size++
				}
			}

			must(t, direct.SetReadDeadline(longAgo))
			_, err = direct.ReadBatch(messages, 0)
			mustBe(t, err, os.ErrDeadlineExceeded)
			must(t, direct.Close())
			_, err = direct.ReadBatch(messages, 0)
			mustBe(t, err, net.ErrClosed)
		})
	}
}
