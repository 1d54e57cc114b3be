package room

import (
	"bytes"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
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

// Entities reads the game's entities that players can see.
type Entities struct {
	table  *table.Table
	roster *roster.Roster
}

// Value returns a copy of an entity's value, or nil.
func (v Entities) Value(key wire.Key) []byte {
	if e := findVisible(v.table, key); e != nil {
		return bytes.Clone(e.Value())
	}
	return nil
}

// Owned returns the entities of a kind that have the given owner, who may be nobody.
func (v Entities) Owned(kind string, owner entity.PlayerID) (ids []entity.ID) {
	k := v.table.Kind(kind)
	var candidates []*table.Entry
	if p := v.roster.Find(owner); p != nil {
		candidates = p.Owned()
	} else if k != nil && owner == 0 {
		candidates = slices.SortedFunc(k.Entries(), table.BySlot)
	}
	for _, e := range candidates {
		if e.Kind() == k && e.Visible() && e.Owner() == owner {
			ids = append(ids, e.Key().ID)
		}
	}
	return ids
}

// findVisible returns a game's entity that players can see, or nil.
func findVisible(t *table.Table, key wire.Key) *table.Entry {
	e := t.Find(key)
	if e == nil || !e.Visible() || e.System() {
		return nil
	}
	return e
}

// rules puts what a player does to the game's Guard. It changes nothing in the room.
type rules struct {
	*env
	table  *table.Table
	roster *roster.Roster
}

// bind reports whether there are rules, and they apply to a session.
func (r *rules) bind(s *Session) bool { return r.cfg.Guard != nil && !s.role.Server }

func (r *rules) actor(s *Session) Actor {
	return Actor{Player: s.id.Player, Host: r.roster.Host(), Account: s.role.Account, Entities: Entities{r.table, r.roster}}
}

func (r *rules) checkKind(name string, traits entity.Traits) error {
	if r.cfg.Guard == nil {
		return nil
	}
	return r.cfg.Guard.CheckKind(name, traits)
}

// date gives a write the time that the rules see: at, the writer's own, as far as that can be honest.
// Made will not do, since it is raised above all that the writer has seen, and cut down to the stamp.
// An entity's times never go back, or a player could have the same interval twice. e may be nil.
func (r *rules) date(now timebase.Instant, s *Session, e *table.Entry, u *wire.Update, at timebase.RoomTime) {
	if r.cfg.Guard == nil {
		return
	}
	earliest := s.player.Joined().RoomTime().Add(-wire.MaxClockError)
	if e != nil && !e.Deleted() {
		earliest = e.Made().Plus(e.Timing().Skew)
		u.Timing.Debt = e.Timing().Debt
	}
	latest := r.roomTime(now).Add(wire.MaxClockError)
	u.Timing.Skew = max(earliest, min(at, latest)).Since(u.MadeAt())
}

// checkWrite vets a write to e, which may be nil.
func (r *rules) checkWrite(s *Session, e *table.Entry, write *wire.Update) error {
	if !r.bind(s) || write.Key.Kind == wire.SystemKind {
		return nil
	}
	var old *wire.Update
	if e != nil && !e.Deleted() {
		old = new(e.Update(wire.Urgency{}))
	}
	next := *write // only this copy escapes to the heap
	err := r.cfg.Guard.CheckWrite(r.actor(s), old, &next)
	write.Timing.Debt = next.Timing.Debt
	return err
}

// checkTransfer vets a request for a change of owner. The rules cannot refuse a release, since leaving does as much.
func (r *rules) checkTransfer(s *Session, m *wire.Transfer) error {
	isRelease := !m.Claim && m.To == 0
	if !r.bind(s) || isRelease {
		return nil
	}
	e := findVisible(r.table, m.Key)
	if e == nil { // the arbiter may have it, but the rules have not seen it
		return refusal(m.Key, shared.ErrNotFound)
	}
	return r.cfg.Guard.CheckClaim(r.actor(s), m, new(e.Record()))
}

func (r *rules) checkEvent(s *Session, m *wire.Event) error {
	if !r.bind(s) {
		return nil
	}
	return r.cfg.Guard.CheckEvent(r.actor(s), m)
}
