package cluster

import (
	"errors"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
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
	for i, id := range c.relays.IDs() {
		if next.Down[i] {
			err = errors.Join(err, c.relays.Stop(id))
		} else if failure := c.relays.Restart(id); failure != nil {
			next.Down[i], err = true, errors.Join(err, failure)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.state = next
	return err
}

func relayHost(i int) string { return cluster.HostName(entity.RelayID(i + 1)) }

// shape makes the network match s.
func (c *Cluster) shape(s control.State) {
	if c.directory != nil {
		c.directory.setDown(s.Down)
	}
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
