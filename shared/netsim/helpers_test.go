package netsim_test

import (
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/driftless-go/driftless/shared/netsim"
)

const ms = time.Millisecond

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func inMemory(t *testing.T, story func(*testing.T, *netsim.Net)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := netsim.New(1)
		defer n.Close()
		story(t, n)
	})
}

// onBoth tells a story in memory and on real sockets, so it may set no upper bound on time.
func onBoth(t *testing.T, story func(*testing.T, *netsim.Net)) {
	t.Helper()
	t.Run("memory", func(t *testing.T) { inMemory(t, story) })
	t.Run("loopback", func(t *testing.T) {
		n := netsim.Loopback(1)
		defer n.Close()
		story(t, n)
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustBe(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func socket(t *testing.T, h *netsim.Host) net.PacketConn {
	t.Helper()
	c, err := h.ListenPacket(":0")
	must(t, err)
	return c
}

func send(t *testing.T, from, to net.PacketConn, text string) {
	t.Helper()
	_, err := from.WriteTo([]byte(text), to.LocalAddr())
	must(t, err)
}

func mustReceive(t *testing.T, c net.PacketConn, want string) {
	t.Helper()
	must(t, c.SetReadDeadline(time.Now().Add(time.Minute)))
	buf := make([]byte, 2000)
	size, _, err := c.ReadFrom(buf)
	must(t, err)
	if got := string(buf[:size]); got != want {
		t.Fatalf("received %q, want %q", got, want)
	}
}

// drain returns the packets that arrive within ten seconds of virtual time.
func drain(t *testing.T, c net.PacketConn) (packets []string) {
	t.Helper()
	must(t, c.SetReadDeadline(time.Now().Add(10*time.Second)))
	for buf := make([]byte, 2000); ; {
		size, _, err := c.ReadFrom(buf)
		if err != nil {
			return packets
		}
		packets = append(packets, string(buf[:size]))
	}
}

// stream connects host a to host b.
func stream(t *testing.T, n *netsim.Net) (a, b net.Conn) {
	t.Helper()
	l, err := n.Host("b").Listen(":0")
	must(t, err)
	a, err = n.Host("a").Dial(t.Context(), l.Addr().String())
	must(t, err)
	b, err = l.Accept()
	must(t, err)
	return a, b
}

func write(t *testing.T, c net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(c, text)
	must(t, err)
}

func mustRead(t *testing.T, c net.Conn, want string) {
	t.Helper()
	must(t, c.SetReadDeadline(time.Now().Add(time.Minute)))
	buf := make([]byte, len(want))
	_, err := io.ReadFull(c, buf)
	must(t, err)
	if string(buf) != want {
		t.Fatalf("read %.40q, want %.40q", buf, want)
	}
}

// readBriefly returns the error of a read that is expected to find nothing.
func readBriefly(t *testing.T, c net.Conn) error {
	t.Helper()
	must(t, c.SetReadDeadline(time.Now().Add(30*ms)))
	_, err := c.Read(make([]byte, 1))
	return err
}
