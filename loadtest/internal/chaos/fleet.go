package chaos

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/natsd"
)

// link is a pair of relays, the lower id first.
type link [2]entity.RelayID

func linkOf(a, b entity.RelayID) link { return link{min(a, b), max(a, b)} }

// fleet is the relays, NATS, and the network between them.
type fleet struct {
	nodes  []*node // in order of id, from 1
	nats   *natsd.Server
	natsUp atomic.Bool

	byAddress map[netip.AddrPort]entity.RelayID // a relay dials from the socket on which it listens
	cuts      sync.Map                          // of link
	packets   atomic.Int64                      // lost to cuts
	closers   []func()
}

// newFleet starts NATS and the forwarders, but no relay.
func newFleet(relays int, program, dir, logs string, crashed func(error)) (_ *fleet, err error) {
	f := &fleet{byAddress: map[netip.AddrPort]entity.RelayID{}}
	defer func() {
		if err != nil {
			f.close()
		}
	}()
	if f.nats, err = natsd.Start(filepath.Join(dir, "nats")); err != nil {
		return nil, err
	}
	f.natsUp.Store(true)
	const portsEach = 4
	ports, err := openPorts(portsEach * relays)
	if err != nil {
		return nil, err
	}
	for _, p := range ports {
		f.closers = append(f.closers, p.close)
	}
	for i := range relays {
		f.byAddress[ports[portsEach*i+1].address] = entity.RelayID(i + 1)
	}
	for own := range slices.Chunk(ports, portsEach) {
		front, listen, admin, nats := own[0], own[1], own[2], own[3]
		n := &node{
			id: f.byAddress[listen.address], front: front.address, listen: listen.address, admin: admin.address,
			program: program, crashed: crashed,
		}
		name := fmt.Sprint("relay-", n.id)
		n.args = []string{
			"serve", "--id", fmt.Sprint(n.id), "--listen", n.listen.String(), "--advertise", n.front.String(),
			"--admin", n.admin.String(), "--data", filepath.Join(dir, name), "--nats", "nats://" + nats.address.String(),
		}
		if n.log, err = os.Create(filepath.Join(logs, name+".log")); err != nil {
			return nil, err
		}
		listen.close()
		admin.close()
		f.nodes = append(f.nodes, n)
		f.closers = append(f.closers,
			func() { _ = n.log.Close() },
			forwardUDP(front.udp, n.listen, func(source netip.AddrPort) bool { return f.passes(source, n) }).close,
			forwardTCP(front.tcp, n.listen.String(), func() bool { return false }, n.up).close,
			forwardTCP(nats.tcp, strings.TrimPrefix(f.nats.URL(), "nats://"), n.offNATS.Load, f.natsUp.Load).close)
	}
	return f, nil
}

func (f *fleet) passes(source netip.AddrPort, to *node) bool {
	if from, isRelay := f.byAddress[source]; isRelay {
		if _, cut := f.cuts.Load(linkOf(from, to.id)); cut {
			f.packets.Add(1)
			return false
		}
	}
	return to.up()
}

// split returns the relays with the given ids, in that order, and the others.
func (f *fleet) split(ids []entity.RelayID) (chosen, others []*node) {
	for _, id := range ids {
		chosen = append(chosen, f.nodes[id-1])
	}
	return chosen, slices.DeleteFunc(slices.Clone(f.nodes), func(n *node) bool { return slices.Contains(ids, n.id) })
}

func (f *fleet) cut(these, those []*node) {
	for _, a := range these {
		for _, b := range those {
			f.cuts.Store(linkOf(a.id, b.id), struct{}{})
		}
	}
}

func (f *fleet) heal() {
	f.cuts.Clear()
	for _, n := range f.nodes {
		n.offNATS.Store(false)
	}
}

func (f *fleet) stopNATS() {
	if f.natsUp.Swap(false) {
		f.nats.Stop()
	}
}

func (f *fleet) restartNATS() error {
	err := f.nats.Restart()
	f.natsUp.Store(err == nil)
	return err
}

// awaitWhole waits until every relay says that it reaches NATS and all the others.
func (f *fleet) awaitWhole(ctx context.Context) error {
	return each(f.nodes, func(n *node) error {
		return retry(ctx, 2*pollInterval, func(ctx context.Context) error {
			m, err := n.metrics(ctx)
			if err != nil {
				return err
			}
			if !m.reachesNATS() {
				return fmt.Errorf("relay %d does not reach NATS, though nothing is cut", n.id)
			}
			for _, peer := range f.nodes {
				if peer != n && !m.reaches(peer) {
					return fmt.Errorf("relay %d does not reach relay %d, though nothing is cut", n.id, peer.id)
				}
			}
			return nil
		})
	})
}

func (f *fleet) close() {
	killAll(f.nodes)
	for _, closeOne := range slices.Backward(f.closers) {
		closeOne()
	}
	f.stopNATS()
}
