package control

import "github.com/driftless-go/driftless/entity"

// The stages of a Journey. Stage n, up to LastHop, is n hops round the ring from where it began.
const (
	LastHop = 2*Relays - 1
	Visible = LastHop + 1
)

// Journey is how far one causal write, the opening of a chest, has come.
type Journey struct {
	// Number counts the demo's journeys from 1. Zero is no journey.
	Number int
	Writer entity.PlayerID
	// Origin is the relay that accepted the write.
	Origin entity.RelayID
	Stage  int
}

// Journeys is the latest journeys, newest first.
type Journeys [4]Journey
