package chaos

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// flowIdle is longer than QUIC stays silent on a connection that it still wants.
	flowIdle = 30 * time.Second
	// maxPacket is above the largest that QUIC sends.
	maxPacket = 2048
	// frontBuffer holds a burst from all of a relay's clients, so that the forwarder adds no loss of its own.
	frontBuffer = 4 << 20
)

// udpForwarder passes packets between its socket and a target. Each source gets a socket of its own towards the target.
type udpForwarder struct {
	front  *net.UDPConn
	target netip.AddrPort
	passes func(source netip.AddrPort) bool // asked for each packet, in both directions

	running sync.WaitGroup
	mu      sync.Mutex
	flows   map[netip.AddrPort]*net.UDPConn
}

func forwardUDP(front *net.UDPConn, target netip.AddrPort, passes func(source netip.AddrPort) bool) *udpForwarder {
	f := &udpForwarder{front: front, target: target, passes: passes, flows: map[netip.AddrPort]*net.UDPConn{}}
	_ = front.SetReadBuffer(frontBuffer) // the system's limit will do
	f.running.Go(f.inward)
	return f
}

// Errors of single packets are loss, as on any network.
func (f *udpForwarder) inward() {
	defer f.closeFlows()
	packet := make([]byte, maxPacket)
	for {
		n, source, err := f.front.ReadFromUDPAddrPort(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || !f.passes(source) {
			continue
		}
		if flow, err := f.flow(source); err == nil {
			_ = flow.SetReadDeadline(time.Now().Add(flowIdle))
			_, _ = flow.Write(packet[:n])
		}
	}
}

func (f *udpForwarder) flow(source netip.AddrPort) (*net.UDPConn, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if flow := f.flows[source]; flow != nil {
		return flow, nil
	}
	flow, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(f.target))
	if err == nil {
		f.flows[source] = flow
		f.running.Go(func() { f.outward(flow, source) })
	}
	return flow, err
}

func (f *udpForwarder) outward(flow *net.UDPConn, source netip.AddrPort) {
	packet := make([]byte, maxPacket)
	for {
		n, err := flow.Read(packet)
		if err != nil { // idle, closed, or the target is down
			break
		}
		if f.passes(source) {
			_, _ = f.front.WriteToUDPAddrPort(packet[:n], source)
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.flows, source)
	_ = flow.Close()
}

func (f *udpForwarder) closeFlows() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, flow := range f.flows {
		_ = flow.Close()
	}
}

func (f *udpForwarder) close() {
	_ = f.front.Close()
	f.running.Wait()
}
