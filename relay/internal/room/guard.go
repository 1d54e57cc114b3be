package room

import (
	"bytes"
	"fmt"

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
	CheckWrite(by Actor, old, next *wire.Update) error
	// CheckClaim vets a claim, a take or a hand-over of an entity.
	CheckClaim(by Actor, m *wire.Transfer, record *wire.Record) error
	CheckEvent(by Actor, m *wire.Event) error
}

// Actor is the player whom a Guard is asked about, and the room that it is in.
type Actor struct {
	Player, Host entity.PlayerID
	Account      string
	// Entities can be used during the call only, by one goroutine at a time.
	Entities Entities
}

func (r *Room) actor(s *Session) Actor {
	return Actor{Player: s.player.id, Host: r.host(), Account: s.standing.Account, Entities: Entities{r}}
}

// Entities reads the game's entities that players can see.
type Entities struct{ room *Room }

// Value returns a copy of an entity's value, or nil.
func (v Entities) Value(key wire.Key) []byte {
	if e := v.room.store.find(key); e != nil && e.visible() && key.Kind != wire.SystemKind {
		return bytes.Clone(e.track.Value())
	}
	return nil
}

// Owned returns the entities of a kind that have the given owner, who may be nobody.
func (v Entities) Owned(kindName string, owner entity.PlayerID) (ids []entity.ID) {
	k := v.room.store.kinds[kindName]
	add := func(e *entry) {
		if e.kind == k && e.visible() && e.owner() == owner {
			ids = append(ids, e.id)
		}
	}
	if p := v.room.players[owner]; p != nil {
		for _, e := range inSlotOrder(p.owned) {
			add(e)
		}
	} else if k != nil && owner == 0 {
		for _, e := range k.entries {
			add(e)
		}
	}
	return ids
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
		err = r.cfg.Guard.CheckWrite(r.actor(s), nil, &next)
	} else {
		old := e.update(wire.Urgency{})
		err = r.cfg.Guard.CheckWrite(r.actor(s), &old, &next)
	}
	write.Timing.Debt = next.Timing.Debt
	return err
}

// veto returns the rules' refusal of a player's request, if any. They cannot refuse a release, since leaving does as much.
func (r *Room) veto(s *Session, m *wire.Transfer) error {
	if r.cfg.Guard == nil || s.standing.Server || !m.Claim && m.To == 0 {
		return nil
	}
	e := r.store.find(m.Key)
	if e == nil || !e.visible() || m.Key.Kind == wire.SystemKind { // the arbiter may have it, but the rules have not seen it
		return fmt.Errorf("%s: %w", describe(m.Key), shared.ErrNotFound)
	}
	record := e.record()
	return r.cfg.Guard.CheckClaim(r.actor(s), m, &record)
}
