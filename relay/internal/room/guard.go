package room

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Guard is asked about what players do. The slices that it is given are good only during the call.
type Guard interface {
	// CheckKind vets the traits that a client declares for a kind.
	CheckKind(name string, traits entity.Traits) error
	// CheckWrite vets a write that is otherwise in order, and can change its Debt.
	// old is nil if the entity does not exist.
	CheckWrite(by entity.PlayerID, account string, old, next *wire.Update) error
	CheckEvent(account string, m *wire.Event) error
}

// date gives a write the time that the game's rules see: at, the writer's own, as far as that can be honest.
// Made will not do, since it is raised above all that the writer has seen, and cut down to the stamp.
// An entity's times never go back, or a player could have the same interval twice. e may be nil.
func (r *Room) date(now shared.Time, s *Session, e *entry, u *wire.Update, at shared.Time) {
	earliest := s.player.presence.Joined.Add(-wire.MaxClockError)
	if e != nil && !e.deleted {
		earliest, u.Timing.Debt = e.made+e.timing.Skew, e.timing.Debt
	}
	u.Timing.Skew = max(earliest, min(at, r.cfg.RoomTime(now).Add(wire.MaxClockError))) - u.Made
}

func (r *Room) askGuard(s *Session, e *entry, write *wire.Update) (err error) {
	if r.cfg.Guard == nil || s.standing.Server || write.Key.Kind == wire.SystemKind {
		return nil
	}
	next := *write // only this copy escapes to the heap
	if e == nil || e.deleted {
		err = r.cfg.Guard.CheckWrite(s.player.id, s.standing.Account, nil, &next)
	} else {
		old := e.update(wire.Urgency{})
		err = r.cfg.Guard.CheckWrite(s.player.id, s.standing.Account, &old, &next)
	}
	write.Timing.Debt = next.Timing.Debt
	return err
}
