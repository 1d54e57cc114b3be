package smooth

import (
	"slices"
	"sync"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
)

// Trail is the recent updates of a moving entity. They are decoded on the game's goroutine,
// and only if it asks for the entity's position.
//
// Invariant: it holds at most Kept updates that Glide has not had, so an entity that nobody draws costs little.
type Trail struct {
	// Drawing guards Glide, and is taken before the room's lock, which guards the rest.
	Drawing sync.Mutex
	Glide   Glide
	fresh   []Step
}

// Step is one update of a moving entity. Its Sample lacks the motion, which is in Value.
type Step struct {
	Sample
	Value *encoded.Value
}

// Add notes an update.
func (t *Trail) Add(step Step) {
	if len(t.fresh) == Kept {
		t.fresh = slices.Delete(t.fresh, 0, 1)
	}
	t.fresh = append(t.fresh, step)
}

// AppendFresh appends the updates since the last call.
func (t *Trail) AppendFresh(steps []Step) []Step {
	steps = append(steps, t.fresh...)
	clear(t.fresh)
	t.fresh = t.fresh[:0]
	return steps
}
