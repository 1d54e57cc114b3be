package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/bot"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// cast has one bot fewer on relay 1, where the first person plays.
var cast = [...]struct {
	name string
	home entity.RelayID
}{{"Bolt", 1}, {"Cog", 2}, {"Dial", 2}, {"Fuse", 3}, {"Gizmo", 3}}

// Bots is how many bots play.
const Bots = len(cast)

func (c *Cluster) startBots(ctx context.Context) error {
	playing, stop := context.WithCancel(context.WithoutCancel(ctx))
	c.stopBots = stop
	for n, member := range cast {
		name, home := member.name, member.home
		room, err := world.Join(ctx, c.State().Route(c.quic, int(home)-1), home,
			clientsdk.WithNetwork(c.network.Host(name)), clientsdk.WithName(name))
		if err != nil {
			return fmt.Errorf("start %s: %w", name, err)
		}
		random := rand.New(rand.NewPCG(uint64(n), 0))
		start := world.Cell(random.IntN(world.Cells)).Centre()
		player, err := world.Enter(room, world.Avatar{Team: world.Team(home), Bot: true, At: start})
		if err != nil {
			return errors.Join(err, room.Close())
		}
		c.botRooms = append(c.botRooms, room)
		c.bots.Go(func() {
			if err := bot.Run(playing, room, player, random, c.State); err != nil {
				c.logger.Error("a bot stopped playing", "bot", name, "err", err)
			}
			_ = room.Close() // the relays go next, so a lost last write harms nobody
		})
	}
	return nil
}
