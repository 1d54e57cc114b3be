package replica

import (
	"math"
	"testing"
)

func TestAnySlotCanBeUsedAndAHighOneCostsLittle(t *testing.T) {
	var s slots
	for _, slot := range []uint32{math.MaxUint32, denseSlots, 3, 0, denseSlots - 1} {
		e := new(Entry)
		before := s.get(slot)
		s.set(slot, e)
		held := s.get(slot)
		if s.set(slot, nil); before != nil || held != e || s.get(slot) != nil {
			t.Errorf("slot %d held %p, then %p for %p, then %p", slot, before, held, e, s.get(slot))
		}
	}
	if len(s.dense) > denseSlots || len(s.sparse) != 0 {
		t.Errorf("%d dense slots and %d sparse ones are left", len(s.dense), len(s.sparse))
	}
}
