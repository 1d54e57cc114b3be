package netsim_test

import (
	"context"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/driftless-go/driftless/shared/netsim"
)

func TestStreamKeepsItsBytesInOrder(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		a, b := stream(t, n)
		var want strings.Builder
		for i := range 500 {
			if i == 100 {
				n.SetDefault(netsim.Conditions{Jitter: 5 * ms, Loss: 0.5, Duplicate: 0.5})
			}
			write(t, a, strconv.Itoa(i))
			write(t, b, strconv.Itoa(i))
			want.WriteString(strconv.Itoa(i))
		}
		mustRead(t, a, want.String())
		must(t, a.Close())
		if got, err := io.ReadAll(b); err != nil || string(got) != want.String() {
			t.Fatalf("read %q, %v", got, err)
		}
		size := int64(want.Len() + 500*40)
		for _, host := range []string{"a", "b"} {
			if got := n.Host(host).Traffic(); got != (netsim.Traffic{BytesSent: size, BytesReceived: size, PacketsSent: 500}) {
				t.Errorf("%s counted %+v, want %d bytes", host, got, size)
			}
		}
	})
}

func TestStreamTiming(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		n.SetDefault(netsim.Conditions{Delay: 10 * ms})
		start := time.Now()
		a, b := stream(t, n)
		write(t, a, "x")
		mustRead(t, b, "x")
		if got := time.Since(start); got != 30*ms {
			t.Errorf("a dial and a byte took %v", got)
		}

		n.SetDefault(netsim.Conditions{Delay: 10 * ms, Bandwidth: 100_000})
		start, text := time.Now(), strings.Repeat("x", 500_000)
		go func() { _, _ = io.WriteString(a, text) }()
		mustRead(t, b, text)
		if got := time.Since(start); got < 5*time.Second || got > 5300*ms {
			t.Errorf("five seconds' worth took %v", got)
		}
	})
}

func TestStoppedReaderBlocksTheWriter(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		a, b := stream(t, n)
		must(t, a.SetWriteDeadline(time.Now().Add(time.Second)))
		written, err := a.Write(make([]byte, 1<<20))
		mustBe(t, err, os.ErrDeadlineExceeded)
		mustRead(t, b, string(make([]byte, written)))

		must(t, a.SetWriteDeadline(time.Time{}))
		time.AfterFunc(time.Second, func() { _ = b.Close() })
		_, err = a.Write(make([]byte, 1<<20))
		mustBe(t, err, syscall.EPIPE)
	})
}

func TestCutStallsAStreamSilently(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		a, b := stream(t, n)
		n.Cut("a", "b")
		write(t, a, "there")
		write(t, b, "back")
		must(t, b.Close())
		mustBe(t, readBriefly(t, a), os.ErrDeadlineExceeded)
		n.Heal()
		mustRead(t, a, "back")
		_, err := a.Read(make([]byte, 1))
		mustBe(t, err, io.EOF)
	})
}

func TestOneWayCutStallsHalfAStream(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		a, b := stream(t, n)
		n.CutOneWay("a", "b")
		write(t, a, "there")
		write(t, b, "back")
		mustRead(t, a, "back")
		mustBe(t, readBriefly(t, b), os.ErrDeadlineExceeded)
		n.Mend("a", "b")
		mustRead(t, b, "there")
	})
}

func TestDialNeedsBothWays(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		l, err := n.Host("b").Listen(":0")
		must(t, err)
		for _, cut := range [][2]string{{"a", "b"}, {"b", "a"}} {
			n.CutOneWay(cut[0], cut[1])
			ctx, cancel := context.WithTimeout(t.Context(), 20*ms)
			_, err = n.Host("a").Dial(ctx, l.Addr().String())
			cancel()
			mustBe(t, err, context.DeadlineExceeded)
			n.Heal()
		}
	})
}

func TestCloseCrossesACutOnlyWhenMended(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		a, b := stream(t, n)
		n.Isolate("a")
		write(t, a, "goodbye")
		must(t, a.Close())
		mustBe(t, readBriefly(t, b), os.ErrDeadlineExceeded)
		n.Rejoin("a")
		mustRead(t, b, "goodbye")
		_, err := b.Read(make([]byte, 1))
		mustBe(t, err, io.EOF)
	})
}

func TestDialAcrossACutHangs(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		l, err := n.Host("b").Listen(":0")
		must(t, err)
		n.Cut("a", "b")
		ctx, cancel := context.WithTimeout(t.Context(), 20*ms)
		defer cancel()
		_, err = n.Host("a").Dial(ctx, l.Addr().String())
		mustBe(t, err, context.DeadlineExceeded)

		time.AfterFunc(10*ms, n.Heal)
		_, err = n.Host("a").Dial(t.Context(), l.Addr().String())
		must(t, err)
	})
}

func TestTCPPortErrors(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		l, err := n.Host("b").Listen(":80")
		must(t, err)
		_, err = n.Host("b").Listen("b:80")
		mustBe(t, err, syscall.EADDRINUSE)
		must(t, l.Close())
		_, err = n.Host("a").Dial(t.Context(), "b:80")
		mustBe(t, err, syscall.ECONNREFUSED)
	})
}

func TestClosingTheNetEndsStreams(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		a, _ := stream(t, n)
		l, err := n.Host("b").Listen(":0")
		must(t, err)
		n.SetDefault(netsim.Conditions{Delay: time.Hour})
		time.AfterFunc(10*ms, n.Close)
		_, err = a.Write(make([]byte, 1<<20))
		mustBe(t, err, net.ErrClosed)
		_, err = l.Accept()
		mustBe(t, err, net.ErrClosed)
	})
}

func TestOutsideStreamMeetsFaultsBothWays(t *testing.T) {
	n := netsim.Loopback(1)
	defer n.Close()
	l, err := n.Host("relay").Listen(":0")
	must(t, err)
	browser, err := new(net.Dialer).DialContext(t.Context(), "tcp", l.Addr().String())
	must(t, err)
	defer func() { _ = browser.Close() }()
	ours, err := l.Accept()
	must(t, err)

	n.Cut("relay", "")
	write(t, browser, "in")
	write(t, ours, "out")
	mustBe(t, readBriefly(t, ours), os.ErrDeadlineExceeded)
	mustBe(t, readBriefly(t, browser), os.ErrDeadlineExceeded)
	n.Heal()
	mustRead(t, ours, "in")
	mustRead(t, browser, "out")
}
