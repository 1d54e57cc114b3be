// Package bot plays the game without a person.
package bot

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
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

type bot struct {
	player *world.Player
	dealer *world.Dealer
	emotes *clientsdk.Events[world.Emote]
	random *rand.Rand
	goal   world.Vec
	rest   time.Duration
}

// Run plays until ctx ends or a write fails. It asks state for Δ and whether to pause.
func Run(ctx context.Context, room *clientsdk.Room, player *world.Player, random *rand.Rand, state func() control.State) error {
	b := bot{
		player: player, dealer: world.NewDealer(room, random), emotes: clientsdk.OpenEvents(room, world.Emotes),
		random: random, goal: player.At(),
	}
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		if err := b.step(state()); err != nil {
			return err
		}
	}
}

func (b *bot) step(s control.State) error {
	if s.Paused {
		return b.player.Halt()
	}
	_, _, err := b.player.Loot()
	return errors.Join(err, b.player.Move(b.steer(), tick, s.Delta), b.grab(), b.greet(), b.dealer.Deal())
}

func (b *bot) steer() world.Vec {
	if b.goal.Sub(b.player.At()).Len() < 0.4 {
		b.goal = choose(b.player, b.random)
		// Only now and then, so that a person has a chance too.
		if bombs := b.player.Bombs(); len(bombs) > 0 && b.random.IntN(10) == 0 {
			b.goal = bombs[b.random.IntN(len(bombs))]
		}
		for _, chest := range world.ChestCells {
			if chest.Centre().Sub(b.player.At()).Len() < 5 && b.random.IntN(8) == 0 {
				b.goal = chest.Centre()
			}
		}
		if b.random.IntN(4) == 0 {
			b.rest = time.Duration(300+b.random.IntN(700)) * time.Millisecond
		}
	}
	if b.rest > 0 {
		b.rest -= tick
		return world.Vec{}
	}
	return b.goal.Sub(b.player.At()).Limit(pace)
}

func (b *bot) grab() error {
	race, err := b.player.Grab()
	switch {
	case err != nil || race == world.NoRace:
		return err
	case race == world.Won:
		return b.player.Say(world.Mine)
	default:
		return b.player.Say(world.Oops)
	}
}

// greet may answer a greeting, but never with another, which would go on for ever.
func (b *bot) greet() error {
	for e, err := range b.emotes.Received() {
		if err == nil && e.Value.Phrase == world.Hello && b.random.IntN(3) == 0 {
			return b.player.Say(world.Cheer)
		}
	}
	return nil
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
