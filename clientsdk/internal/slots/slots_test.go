package slots

import (
	"math"
	"testing"
)

func TestAnySlotCanBeUsedAndAHighOneCostsLittle(t *testing.T) {
	var s Table[int]
	for _, slot := range []uint32{math.MaxUint32, denseSlots, 3, 0, denseSlots - 1} {
		e := new(int)
		before := s.Get(slot)
		s.Set(slot, e)
		held := s.Get(slot)
		s.Set(slot, nil)
		if before != nil || held != e || s.Get(slot) != nil {
			t.Errorf("slot %d held %p, then %p for %p, then %p", slot, before, held, e, s.Get(slot))
		}
	}
	if len(s.dense) > denseSlots || len(s.sparse) != 0 {
		t.Errorf("%d dense slots and %d sparse ones are left", len(s.dense), len(s.sparse))
	}
}
