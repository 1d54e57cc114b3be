package scene

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
)

// celebration is how long the status line dwells on a convergence.
const celebration = 8 * time.Second

// Progress is what the person has done and seen, which decides the next hint.
type Progress struct {
	// Moved is set once the person has steered, and Roamed once it has changed relay.
	Moved, Roamed bool

	cut, killed, slowed, looted bool
	peak                        int // the most that differed since the panes last agreed
	merged                      int // the peak of the latest drift that ended
	mergedAt                    time.Time
	splitSeen                   bool // the present drift comes from a cut or a kill
}

// Follow notes what the frame shows. Call it once a frame.
func (p *Progress) Follow(f *Frame) {
	p.cut = p.cut || slices.Contains(f.State.Cut[:], true)
	p.killed = p.killed || slices.Contains(f.State.Down[:], true)
	p.slowed = p.slowed || f.State.Delay > 0 || f.State.Loss > 0
	p.peak = max(p.peak, f.Count.Differs)
	p.splitSeen = p.splitSeen || f.State.Broken()
	if f.Count.Differs == 0 {
		if p.splitSeen && p.peak > 0 && !f.State.Broken() {
			p.merged, p.mergedAt = p.peak, f.Now
		}
		p.peak, p.splitSeen = 0, f.State.Broken()
	}
}

type mood uint8

const (
	calm mood = iota
	drifting
	alarmed
)

// Story is the picture in plain words.
type Story struct {
	// Status says what is happening, and Hint why, or what to try next.
	Status, Hint string
	mood         mood
}

// Tell puts a frame into words.
func Tell(f *Frame) Story {
	differ := fmt.Sprintf("%d things differ", f.Count.Differs)
	if f.Count.Differs == 1 {
		differ = "1 thing differs"
	}
	cut, down := f.cutRelay(), slices.Index(f.State.Down[:], true)
	switch {
	case f.Trouble != "":
		return Story{"The demo has lost touch with its launcher or its room.", f.Trouble, alarmed}
	case f.naming:
		return Story{"Type your name, then press Enter.", "Every pane learns it from the room's list of players. Escape keeps the old one.", calm}
	case !f.Panes[0].Connected && !f.Panes[1].Connected && !f.Panes[2].Connected:
		return Story{"No pane can reach a relay just now.", "They keep trying. If the demo was restarted, reload this page or reopen this window.", alarmed}
	case cut >= 0 && f.Count.Differs > 0:
		return Story{
			fmt.Sprintf("Drifting apart: relay %d cannot hear the others, and %s.", cut+1, differ),
			"Each side plays on with its own painting. When they look different enough, press H to heal the network.", drifting,
		}
	case cut >= 0:
		hint := "Watch the panes: new paint no longer gets across."
		if f.State.Paused {
			hint = "Nobody is writing, so nothing can drift. Press P to let them paint."
		}
		return Story{fmt.Sprintf("Relay %d is cut off from the others.", cut+1), hint, drifting}
	case down >= 0:
		return f.tellKill(down)
	case f.Count.Differs > 0 && f.Progress.splitSeen:
		return Story{"Healing: " + differ + ".", "The relays find each other and swap what they missed. For each tile, the later write wins.", drifting}
	case f.Count.Differs > 0:
		return Story{"Catching up: " + differ + ".", "Some updates are late or lost. The newest value is sent again until it arrives.", drifting}
	case f.Now.Sub(f.Progress.mergedAt) < celebration:
		return Story{
			fmt.Sprintf("One painting again: the differences fell from %d to 0.", f.Progress.merged),
			"That is convergence: however far the copies drift, they end up the same once they can talk.", calm,
		}
	case f.Raw && !f.State.Paused:
		return Story{"Raw updates: other players jump from one update to the next.", "This is all that the network carries. Press R, and the SDK fills in the motion between them again.", calm}
	case f.State.Paused && f.Count.InFlight == 0:
		return Story{"Identical: nobody is writing, and all three panes show exactly the same.", "Point at a tile to compare its stamps. Press P to play on.", calm}
	}
	return Story{"In step: three players on three servers see the same game.", f.Progress.next(f), calm}
}

// cutRelay returns the index of a running relay that is cut off from another running one, or -1.
func (f *Frame) cutRelay() int {
	for i := range control.Relays {
		for other := range control.Relays {
			if f.State.Cut[i] && other != i && !f.State.Down[i] && !f.State.Down[other] {
				return i
			}
		}
	}
	return -1
}

func (f *Frame) tellKill(down int) Story {
	pane := f.Panes[down]
	if !pane.Connected || int(pane.Relay) == down+1 {
		return Story{fmt.Sprintf("Relay %d has crashed.", down+1), "Its players are about to notice, and will find another relay by themselves.", alarmed}
	}
	if !f.State.Group.Out[down] {
		return Story{
			fmt.Sprintf("Relay %d is dead: its players moved to relay %d.", down+1, pane.Relay),
			"Bombs and chests may wait a few seconds, until the room has a new group without it.", drifting,
		}
	}
	return Story{
		fmt.Sprintf("Relay %d is dead, and the game goes on: its players moved to relay %d.", down+1, pane.Relay),
		fmt.Sprintf("Bombs and chests work without it. Press %d to restart it: it rejoins empty, gets the painting, and its players return.", down+4), calm,
	}
}

func (p *Progress) next(f *Frame) string {
	switch {
	case f.State.Paused:
		return "The last writes are on their way."
	case !p.Moved && !p.cut:
		return "Each pane is one player's copy, kept by its own server, called a relay. Paint with the arrow keys and watch all three."
	case !p.cut:
		return "Now break it: press 3 to cut the third server, relay 3, off from the other two."
	case !p.looted:
		return "Next, walk into a chest by a side wall, and watch that write go round the relays in the middle card."
	case !p.Roamed:
		return "Next, press M to move to another relay. You keep all that you had, with no waiting."
	case !p.killed:
		return "Next, press 5 to kill relay 2, and see where its players go."
	case f.Read == nil:
		return "Next, click a moving player to make a timed read. Try it again across a cut."
	case !p.slowed:
		return "Next, add delay and packet loss with K and L, then press P: the panes still end up the same."
	}
	return "Open this demo in a second tab or window to play against yourself."
}
