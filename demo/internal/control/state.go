// Package control is what the launcher and its games say to each other beside the
// game itself: which faults are on, and commands to change them.
package control

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// Relays is how many relays the demo has. Arrays of this length are indexed by relay id less one.
const Relays = 3

// The largest settings, in the units of Command.Value.
const (
	maxDelay = 250
	maxLoss  = 40
	maxDelta = 1000
)

// State is the faults and settings that all players of one launcher share.
type State struct {
	// Delay is added to every link, each way.
	Delay time.Duration
	// Loss is the percentage of UDP packets dropped.
	Loss int
	// Delta bounds timed writes and reads.
	Delta time.Duration
	// Paused stops the bots and every player from writing.
	Paused bool
	// Cut marks the relays that cannot reach the other relays. Their clients still reach them.
	Cut [Relays]bool
	// Down marks the relays that have been killed.
	Down [Relays]bool
	// Group and Journeys are the launcher's report on the ring. No command changes them.
	Group    Group
	Journeys Journeys
}

// Initial returns the state in which a demo starts.
func Initial() State { return State{Delta: 100 * time.Millisecond} }

// Broken reports whether any relay is cut off or down.
func (s State) Broken() bool { return s.Cut != [Relays]bool{} || s.Down != [Relays]bool{} }

// Linked reports whether the relays at two indexes can talk to each other.
func (s State) Linked(a, b int) bool { return !s.Cut[a] && !s.Cut[b] && !s.Down[a] && !s.Down[b] }

// RingBroken reports whether the room's group has two members that cannot talk to each other.
func (s State) RingBroken() bool {
	ring := s.Group.Ring(1)
	return slices.ContainsFunc(ring, func(id entity.RelayID) bool { return id != ring[0] && !s.Linked(int(ring[0])-1, int(id)-1) })
}

// Op is what a Command does.
type Op string

// The operations. Each sets rather than toggles, so that two players who ask for one thing get it.
const (
	SetDelay Op = "delay"   // to Value milliseconds
	SetLoss  Op = "loss"    // to Value percent
	SetDelta Op = "delta"   // to Value milliseconds
	Cut      Op = "cut"     // relay Value
	Mend     Op = "mend"    // relay Value
	Kill     Op = "kill"    // relay Value
	Restart  Op = "restart" // relay Value
	Pause    Op = "pause"
	Resume   Op = "resume"
	Heal     Op = "heal" // ends every fault, and leaves Δ and the pause alone
)

// Command is one change to a State.
type Command struct {
	Op    Op
	Value int
}

// Apply returns the state after c. With an error it returns s unchanged.
func (s State) Apply(c Command) (State, error) {
	next := s
	var err error
	switch c.Op {
	case SetDelay:
		next.Delay, err = time.Duration(c.Value)*time.Millisecond, c.within(0, maxDelay)
	case SetLoss:
		next.Loss, err = c.Value, c.within(0, maxLoss)
	case SetDelta:
		next.Delta, err = time.Duration(c.Value)*time.Millisecond, c.within(1, maxDelta)
	case Cut, Mend:
		if err = c.within(1, Relays); err == nil {
			next.Cut[c.Value-1] = c.Op == Cut
		}
	case Kill, Restart:
		if err = c.within(1, Relays); err == nil {
			next.Down[c.Value-1] = c.Op == Kill
		}
		if !slices.Contains(next.Down[:], false) {
			err = errors.New("the last relay holds the only copy of the room: restart another first")
		}
	case Pause, Resume:
		next.Paused = c.Op == Pause
	case Heal:
		next = State{Delta: s.Delta, Paused: s.Paused, Group: s.Group, Journeys: s.Journeys}
	default:
		err = fmt.Errorf("unknown command %.40q", c.Op)
	}
	if err != nil {
		return s, err
	}
	return next, nil
}

func (c Command) within(low, high int) error {
	if c.Value < low || c.Value > high {
		return fmt.Errorf("%s takes a value from %d to %d, not %d", c.Op, low, high, c.Value)
	}
	return nil
}

// Seat is what a new player needs to join.
type Seat struct {
	// Home is the relay that the player plays on, and the number of its team.
	Home entity.RelayID
	// Name is the player's until it chooses another.
	Name string
	// QUIC and WebSocket are the room's URLs on each relay.
	QUIC, WebSocket [Relays]string
	State           State
}

// Route orders urls for a client whose home is the relay at an index:
// that one first, and without the relays that are down.
func (s State) Route(urls [Relays]string, home int) []string {
	var route []string
	for n := range Relays {
		if i := (home + n) % Relays; !s.Down[i] {
			route = append(route, urls[i])
		}
	}
	return route
}
