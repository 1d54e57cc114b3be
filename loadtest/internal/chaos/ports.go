package chaos

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
)

// Relays' ports are below those that systems give to outgoing connections, so no bot takes one while its relay is down.
const firstPort, lastPort = 20000, 32000

// port is one port number of loopback, held for both protocols.
type port struct {
	address netip.AddrPort
	tcp     net.Listener
	udp     *net.UDPConn
}

func openPort() (p port, err error) {
	for range 100 {
		p.address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(firstPort+rand.IntN(lastPort-firstPort)))
		if p.tcp, err = net.Listen("tcp4", p.address.String()); err != nil {
			continue
		}
		if p.udp, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(p.address)); err == nil {
			return p, nil
		}
		_ = p.tcp.Close()
	}
	return port{}, fmt.Errorf("cannot find a free port on loopback: %w", err)
}

// openPorts opens n different ports, or none.
func openPorts(n int) (ports []port, err error) {
	for range n {
		p, err := openPort()
		if err != nil {
			for _, opened := range ports {
				opened.close()
			}
			return nil, err
		}
		ports = append(ports, p)
	}
	return ports, nil
}

func (p port) close() {
	_ = p.tcp.Close()
	_ = p.udp.Close()
}
