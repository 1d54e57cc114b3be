//go:build !js

package transport

import (
	"fmt"
	"net"
	"strconv"

	"github.com/driftless-go/driftless/shared"
)

// bindAttempts is how many free TCP ports are tried in search of one that is free for UDP too.
const bindAttempts = 32

// bind opens a TCP listener and a UDP socket on one address and port.
func bind(network shared.Network, address string) (net.Listener, net.PacketConn, error) {
	_, service, err := net.SplitHostPort(address)
	port, badPort := strconv.ParseUint(service, 10, 16)
	if err != nil || badPort != nil {
		return nil, nil, fmt.Errorf("%w: cannot listen on %q: write HOST:PORT with a port up to 65535, as in 127.0.0.1:%s",
			shared.ErrInvalid, address, defaultPort)
	}
	for attempt := 1; ; attempt++ {
		tcp, err := network.Listen(address)
		if err != nil {
			return nil, nil, explainBind(address, "TCP", err)
		}
		udp, err := network.ListenPacket(tcp.Addr().String())
		if err == nil {
			return tcp, udp, nil
		}
		_ = tcp.Close()
		if port != 0 || attempt == bindAttempts {
			return nil, nil, explainBind(address, "UDP", err)
		}
	}
}

func explainBind(address, protocol string, err error) error {
	if isInUse(err) {
		return fmt.Errorf("cannot listen on %s: the %s port is in use: stop the program that has it, or choose another port (%w)",
			address, protocol, err)
	}
	return fmt.Errorf("cannot listen on %s: %w", address, err)
}
