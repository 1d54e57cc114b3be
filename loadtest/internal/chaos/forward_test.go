package chaos

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"testing"
	"time"
)

const (
	silence = 100 * time.Millisecond
	arrival = 10 * time.Second
)

func testPorts(t *testing.T, n int) []port {
	t.Helper()
	ports, err := openPorts(n)
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range ports {
		t.Cleanup(p.close)
	}
	return ports
}

func TestACutStopsOneSourceInBothDirections(t *testing.T) {
	ports := testPorts(t, 4)
	front, target, peer, player := ports[0], ports[1], ports[2], ports[3]
	var cut atomic.Bool
	defer forwardUDP(front.udp, target.address, func(source netip.AddrPort) bool { return source != peer.address || !cut.Load() }).close()
	send := func(from port, to netip.AddrPort, at port, arrives bool) netip.AddrPort {
		t.Helper()
		wait := silence
		if arrives {
			wait = arrival
		}
		_, err := from.udp.WriteToUDPAddrPort([]byte("x"), to)
		if err = errors.Join(err, at.udp.SetReadDeadline(time.Now().Add(wait))); err != nil {
			t.Fatal(err)
		}
		_, source, err := at.udp.ReadFromUDPAddrPort(make([]byte, 1))
		if (err == nil) != arrives {
			t.Fatalf("arrival should be %v, and the error is %v", arrives, err)
		}
		return source
	}
	back := send(peer, front.address, target, true)
	if source := send(target, back, peer, true); source != front.address {
		t.Fatalf("the answer came from %v", source)
	}
	cut.Store(true)
	send(peer, front.address, target, false)
	send(target, back, peer, false)
	send(player, front.address, target, true)
	cut.Store(false)
	send(peer, front.address, target, true)
}

func TestAStallHoldsBytesAndClosesNothing(t *testing.T) {
	ports := testPorts(t, 2)
	var stalled atomic.Bool
	defer forwardTCP(ports[0].tcp, ports[1].address.String(), stalled.Load, func() bool { return true }).close()
	near, err := net.Dial("tcp4", ports[0].address.String())
	if err != nil {
		t.Fatal(err)
	}
	far, err := ports[1].tcp.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = far.Close() }()

	stalled.Store(true)
	_, err = near.Write([]byte("late"))
	if err = errors.Join(err, near.Close(), far.SetReadDeadline(time.Now().Add(silence))); err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(far); len(got) > 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("during the stall came %q, %v", got, err)
	}
	stalled.Store(false)
	_ = far.SetReadDeadline(time.Now().Add(arrival))
	if got, err := io.ReadAll(far); string(got) != "late" || err != nil {
		t.Fatalf("after it came %q, %v", got, err)
	}
}
