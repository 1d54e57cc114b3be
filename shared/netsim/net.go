// Package netsim is a network with faults to order: delay, jitter, loss, duplication, narrow
// links and partitions. Each [Host] is a [shared.Network], to be given to a relay or a client.
//
// A network made by [New] is wholly in memory, and runs in virtual time if it is made inside a
// testing/synctest bubble. One made by [Loopback] uses the operating system's sockets, so that
// browsers and other processes can take part.
//
// Each direction of each link draws from a random sequence of its own, fixed by the seed and the
// two host names. The same packets on a link meet the same faults whatever other links carry.
package netsim

import (
	"net/netip"
	"sync"
)

// Net is a set of hosts and the links between them. It is safe for concurrent use.
type Net struct {
	seed     uint64
	loopback bool
	workers  sync.WaitGroup // the goroutines that Close waits for

	// mu guards the fields below and all the state of links, sockets and pipes.
	// It is never held while reading or writing a real socket.
	mu      sync.Mutex
	changed sync.Cond // a link was cut or mended, or a dial finished
	closed  bool

	hosts    map[string]*Host
	hostByIP map[netip.Addr]*Host
	links    map[[2]*Host]*link
	faults   faults
	agenda   agenda

	sockets map[socket]struct{}
	ports   realPorts

	pipes     map[*pipe]struct{}
	pipesMade uint64
}

// socket is anything open that must end with the network.
type socket interface {
	// destroy ends it at once, delivering nothing more. Net.mu is not held.
	destroy()
}

// New returns a network that is wholly in memory.
//
// A host is addressed by its name, as in "r1:7400", or by its own IP address in 127.0.0.0/8.
// "localhost", "127.0.0.1" and an empty name mean the host itself.
func New(seed uint64) *Net {
	n := &Net{
		seed:     seed,
		hosts:    map[string]*Host{},
		hostByIP: map[netip.Addr]*Host{},
		links:    map[[2]*Host]*link{},
		faults:   newFaults(),
		sockets:  map[socket]struct{}{},
		pipes:    map[*pipe]struct{}{},
	}
	n.changed.L = &n.mu
	return n
}

// Loopback returns a network of real sockets, with the faults applied on top.
//
// Hosts share the machine's addresses, and are told apart by the ports that they opened. A host's
// name or an empty one stands for 127.0.0.1. Every endpoint that no host opened, such as a
// browser, counts as the host named "".
func Loopback(seed uint64) *Net {
	n := New(seed)
	n.loopback = true
	n.ports = newRealPorts(n.Host(""))
	return n
}

// Close ends every socket and goroutine of the network, and discards what is in flight.
func (n *Net) Close() {
	n.mu.Lock()
	n.closed = true
	n.stopAgenda()
	open := n.sockets
	n.sockets = nil
	for _, p := range n.openPipes() {
		p.discard()
	}
	n.changed.Broadcast()
	n.mu.Unlock()

	for s := range open {
		s.destroy()
	}
	n.workers.Wait()
}
