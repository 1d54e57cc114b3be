package cluster

import (
	"errors"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/shared/netsim"
)

// Do carries out a command. A relay that cannot be restarted stays down, and the error says why.
func (c *Cluster) Do(command control.Command) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	if c.closed {
		return errors.New("the demo is stopping")
	}
	next, err := c.State().Apply(command)
	if err != nil {
		return err
	}
	// The network changes first, so that a killed relay gets no goodbye out.
	c.shape(next)
	for i, down := range next.Down {
		if down {
			c.stopRelay(i)
		} else if c.members[i] == nil {
			failure := c.startRelay(i)
			next.Down[i], err = failure != nil, errors.Join(err, failure)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.state = next
	return err
}

// shape makes the network match s.
func (c *Cluster) shape(s control.State) {
	c.network.SetDefault(netsim.Conditions{Delay: s.Delay, Jitter: s.Delay / 10, Loss: float64(s.Loss) / 100})
	for a := range control.Relays {
		if s.Down[a] {
			c.network.Isolate(relayHost(a))
		} else {
			c.network.Rejoin(relayHost(a))
		}
		for b := range a {
			if s.Cut[a] || s.Cut[b] {
				c.network.Cut(relayHost(a), relayHost(b))
			} else {
				c.network.Mend(relayHost(a), relayHost(b))
			}
		}
	}
}
