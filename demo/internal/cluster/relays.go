package cluster

import (
	"context"
	"fmt"
	"io"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
)

// member is one run of a relay.
type member struct {
	relay   *relay.Relay
	cancel  context.CancelFunc
	stopped chan struct{}
}

func relayHost(i int) string { return fmt.Sprintf("relay%d", i+1) }

// startRelays starts the group on free ports. Relays must know each other's ports before any
// listens, so another program can take one in between; then it tries again with others.
func (c *Cluster) startRelays() (err error) {
	const attempts = 5
	for range attempts {
		err = c.pickAddresses()
		for i := 0; i < len(c.members) && err == nil; i++ {
			if err = c.startRelay(i); err == nil {
				c.quic[i], c.webSocket[i] = c.members[i].relay.URL(roomName), c.members[i].relay.WebSocketURL(roomName)
			}
		}
		if err == nil {
			return nil
		}
		for i := range c.members {
			c.stopRelay(i)
		}
	}
	return err
}

func (c *Cluster) pickAddresses() error {
	var held []io.Closer
	defer func() {
		for _, listener := range held {
			_ = listener.Close()
		}
	}()
	for i := range c.addresses {
		listener, err := c.network.Host(relayHost(i)).Listen("127.0.0.1:0")
		if err != nil {
			return fmt.Errorf("find a port for relay %d: %w", i+1, err)
		}
		c.addresses[i], held = listener.Addr().String(), append(held, listener)
	}
	return nil
}

func (c *Cluster) startRelay(i int) error {
	peers := map[entity.RelayID]string{}
	for other, address := range c.addresses {
		if other != i {
			peers[entity.RelayID(other+1)] = address
		}
	}
	r, err := relay.Listen(relay.Config{
		Listen:        c.addresses[i],
		ID:            entity.RelayID(i + 1),
		Peers:         peers,
		ClusterSecret: c.secret,
		Network:       c.network.Host(relayHost(i)),
		Logger:        c.logger,
	})
	if err != nil {
		return fmt.Errorf("start relay %d: %w", i+1, err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	m := &member{relay: r, cancel: cancel, stopped: make(chan struct{})}
	go func() {
		defer close(m.stopped)
		if err := r.Serve(ctx); err != nil && ctx.Err() == nil {
			c.logger.Error("a relay stopped by itself", "relay", i+1, "err", err)
		}
	}()
	c.members[i] = m
	return nil
}

func (c *Cluster) stopRelay(i int) {
	if m := c.members[i]; m != nil {
		m.cancel()
		<-m.stopped
		c.members[i] = nil
	}
}
