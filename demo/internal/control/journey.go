package control

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
)

// Visible is the stage of a Journey that has ended. Any other stage is an index into its Route.
const Visible = 2 * Relays

// Group says which relays host the room. The zero value has them all.
type Group struct {
	// Out marks the relays that have been dropped from it, and have not rejoined.
	Out [Relays]bool
}

// Ring returns the members in the order of the causal ring, from first or else the member after it.
func (g Group) Ring(first entity.RelayID) []entity.RelayID {
	var ring []entity.RelayID
	for n := range Relays {
		if i := (int(first) + Relays - 1 + n) % Relays; !g.Out[i] {
			ring = append(ring, entity.RelayID(i+1))
		}
	}
	return ring
}

// Journey is how far one causal write, the opening of a chest, has come.
type Journey struct {
	// Number counts the demo's journeys from 1. Zero is no journey.
	Number int
	Writer entity.PlayerID
	// Origin is the relay that accepted the write.
	Origin entity.RelayID
	// Group is the one that it is going round, or that made it visible.
	Group Group
	Stage int
}

// Route returns the relays that the write passes in its two laps.
func (j Journey) Route() []entity.RelayID { return slices.Repeat(j.Group.Ring(j.Origin), 2) }

// Journeys is the latest journeys, newest first.
type Journeys [4]Journey
