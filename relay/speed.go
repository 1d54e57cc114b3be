package relay

import (
	"fmt"
	"math"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

const (
	// speedMargin covers rounding, and lets an entity that keeps to its limit pay off its debt.
	speedMargin = 1.05
	// maxDebt covers frames that come late and then together, and a correction of the writer's clock.
	maxDebt = 500 * time.Millisecond
)

// pace is what LimitSpeed needs besides the write. The room keeps *after if the write is accepted.
type pace[T any] struct {
	kind   entity.Kind[T]
	before shared.Time
	after  *shared.Time
}

// LimitSpeed returns an error if the entity's velocity is over limit, in units a second, or if it has come
// further than that allows. Call it during the check, for a kind declared with entity.Moves.
//
// It allows 5% more, and lets the entity get half a second's travel ahead in all, which going slower pays
// back. So uneven frames pass, and many small steps gain nothing. A creation can be anywhere, and
// a Teleport is a step like any other: to allow one, return before the call.
func (w Write[T]) LimitSpeed(limit float32) error {
	kind := w.pace.kind
	if !kind.Traits().Has(entity.TraitMoves) {
		return fmt.Errorf("kind %q does not move: declare it with entity.Moves", kind.Name())
	}
	if w.New == nil {
		return nil
	}
	// The comparisons are such that NaN fails them.
	to, allowed := kind.Motion(*w.New), float64(limit)*speedMargin
	if speed := float64(to.Vel.Len()); !(speed <= allowed) {
		return fmt.Errorf("a speed of %g is over the limit of %g", speed, limit)
	}
	from := to
	if w.Old != nil {
		from = kind.Motion(*w.Old)
	}
	step, debt := to.Pos.Sub(from.Pos).Len(), (w.pace.before.Sub(0) - w.Elapsed).Seconds()
	if step != 0 {
		debt += float64(step) / allowed
	}
	if !(debt <= maxDebt.Seconds()) {
		return fmt.Errorf("a step of %g is too far for the speed limit of %g", step, limit)
	}
	*w.pace.after = shared.Time(math.Ceil(max(0, debt) * 1e6))
	return nil
}
