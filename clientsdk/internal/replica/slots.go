package replica

// denseSlots is how many slots are kept in a slice. A relay gives out the lowest first, but may name any.
const denseSlots = 4096

// slots finds an entity by the number that the relay gave it.
type slots struct {
	dense  []*Entry
	sparse map[uint32]*Entry
}

func (s *slots) get(slot uint32) *Entry {
	if slot < uint32(len(s.dense)) {
		return s.dense[slot]
	}
	return s.sparse[slot]
}

// set gives a slot to e, or frees it if e is nil.
func (s *slots) set(slot uint32, e *Entry) {
	switch {
	case slot < denseSlots:
		s.dense = append(s.dense, make([]*Entry, max(0, int(slot)+1-len(s.dense)))...)
		s.dense[slot] = e
	case e == nil:
		delete(s.sparse, slot)
	default:
		if s.sparse == nil {
			s.sparse = map[uint32]*Entry{}
		}
		s.sparse[slot] = e
	}
}
