package cluster

import (
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
)

// rules is the game's own code on one relay.
func rules(id entity.RelayID, ring *ringLog) relay.Rules {
	return relay.Rules{Strict: true, Checks: []relay.Check{
		relay.FixKind(world.Avatars),
		relay.FixKind(world.Bombs),
		relay.CheckWrites(world.Tiles, checkPaint),
		relay.FixKind(world.Chests),
		relay.CheckWrites(world.Bags, func(w relay.Write[world.Bag]) error {
			if w.ID != world.BagID(w.Player) || w.New == nil {
				return errors.New("a player can only fill its own bag")
			}
			ring.accepted(id, w.Player, *w.New)
			return nil
		}),
		relay.CheckEvents(world.Emotes, checkEmote),
	}}
}

func checkPaint(w relay.Write[world.Tile]) error {
	switch _, onFloor := world.CellOf(w.ID); {
	case !onFloor:
		return errors.New("that is not on the floor")
	case w.New == nil:
		return errors.New("paint cannot be removed")
	case !w.New.Team.Plays():
		return fmt.Errorf("no team paints in %v", w.New.Team)
	}
	return nil
}

func checkEmote(e relay.Event[world.Emote]) error {
	if e.Value.Phrase >= world.Phrases {
		return errors.New("there is no such phrase")
	}
	return nil
}
