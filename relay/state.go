package relay

import (
	"iter"
	"sync"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room"
)

// State is this relay's copy of a room, which a check reads with Get and Owned. It does not change during
// the check, and lacks the lazy writes that players have deferred. It is safe for concurrent use.
// Once the check has returned, or has taken too long, it finds nothing. Nor does the zero State.
type State struct {
	lender *lender
	turn   uint64
}

// Get returns an entity's value, and false if there is none or it is not a T.
func Get[T any](state State, kind entity.Kind[T], id entity.ID) (T, bool) {
	var data []byte
	state.borrow(func(entities room.Entities) { data = entities.Value(wire.Key{Kind: kind.Name(), ID: id}) })
	if data != nil {
		if value, err := kind.Decode(data); err == nil {
			return value, true
		}
	}
	var none T
	return none, false
}

// Owned yields the entities of a kind that a player owns, in no order. With player zero it yields those that nobody does.
func Owned[T any](state State, kind entity.Kind[T], player entity.PlayerID) iter.Seq2[entity.ID, T] {
	return func(yield func(entity.ID, T) bool) {
		var ids []entity.ID
		state.borrow(func(entities room.Entities) { ids = entities.Owned(kind.Name(), player) })
		for _, id := range ids {
			if value, ok := Get(state, kind, id); ok && !yield(id, value) {
				return
			}
		}
	}
}

// lender lets one check after another read a room, while the goroutine that has the room's lock waits for it.
type lender struct {
	mu       sync.Mutex
	turn     uint64
	entities room.Entities
}

// lend is called between turns, when no State can get as far as the entities.
func (l *lender) lend(entities room.Entities) State {
	l.entities = entities
	return State{l, l.turn}
}

// recall returns once the check is not reading the room, and never will again.
func (l *lender) recall() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.turn++
	l.entities = room.Entities{} // or a State that the game keeps would keep the room
}

// borrow calls read if it is still the State's turn. The room may be waiting for read, so it runs no game code.
func (s State) borrow(read func(room.Entities)) {
	if s.lender == nil {
		return
	}
	s.lender.mu.Lock()
	defer s.lender.mu.Unlock()
	if s.turn == s.lender.turn {
		read(s.lender.entities)
	}
}
