// Package slots finds an entity by the number that a relay gave it for one connection.
//
// Invariant: memory is bounded by the slots in use, whichever numbers the relay picks.
package slots

// denseSlots is how many slots are kept in a slice. A relay gives out the lowest first, but may name any.
const denseSlots = 4096

// Table maps slots to items. The zero value is empty.
type Table[T any] struct {
	dense  []*T
	sparse map[uint32]*T
}

// Get returns what is in a slot, or nil.
func (t *Table[T]) Get(slot uint32) *T {
	if slot < uint32(len(t.dense)) {
		return t.dense[slot]
	}
	return t.sparse[slot]
}

// Set gives a slot to item, or frees it if item is nil.
func (t *Table[T]) Set(slot uint32, item *T) {
	switch {
	case slot < denseSlots:
		missing := max(0, int(slot)+1-len(t.dense))
		t.dense = append(t.dense, make([]*T, missing)...)
		t.dense[slot] = item
	case item == nil:
		delete(t.sparse, slot)
	default:
		if t.sparse == nil {
			t.sparse = map[uint32]*T{}
		}
		t.sparse[slot] = item
	}
}
