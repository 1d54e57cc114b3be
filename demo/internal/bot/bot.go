// Package bot plays the game without a person.
package bot

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
)

const (
	tick = 40 * time.Millisecond
	// pace is a bot's share of full speed: low enough that one person can outpaint a team.
	pace = 0.42
	// choices is how many cells a bot considers. A few give it purpose, and keep it from being perfect.
	choices = 8
)

// Run plays until ctx ends or a write fails. It asks state for Δ and whether to pause.
func Run(ctx context.Context, player *world.Player, random *rand.Rand, state func() control.State) error {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	goal, rest := player.At(), time.Duration(0)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		now := state()
		if now.Paused {
			continue
		}
		if goal.Sub(player.At()).Len() < 0.4 {
			goal = choose(player, random)
			if random.IntN(4) == 0 {
				rest = time.Duration(300+random.IntN(700)) * time.Millisecond
			}
		}
		steer := goal.Sub(player.At()).Limit(pace)
		if rest > 0 {
			steer, rest = world.Vec{}, rest-tick
		}
		if err := player.Move(steer, tick, now.Delta); err != nil {
			return err
		}
	}
}

// choose picks a near cell, and if it can one that the bot's team does not hold.
func choose(player *world.Player, random *rand.Rand) world.Vec {
	var best world.Vec
	var lowest float32
	for i := range choices {
		cell := world.Cell(random.IntN(world.Cells))
		cost := cell.Centre().Sub(player.At()).Len()
		if player.Holds(cell) {
			cost += world.Columns
		}
		if i == 0 || cost < lowest {
			best, lowest = cell.Centre(), cost
		}
	}
	return best
}
