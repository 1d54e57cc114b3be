package room

import (
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// baselines is a client's last write under each number, which its later writes can be patches to.
//
// Invariant: a baseline is the write as the client sent it, whether or not the room accepted it.
type baselines struct{ byNumber []baseline }

type baseline struct {
	key    wire.Key
	traits entity.Traits
	seen   timebase.Logical
	value  []byte
}

func (b *baselines) discard() { b.byNumber = nil }

// expand makes a patched write whole, and remembers a write that has a baseline's number.
func (b *baselines) expand(w *wire.Write) error {
	if err := checkWellFormed(w); err != nil {
		return err
	}
	if w.Baseline == 0 {
		return nil
	}
	for len(b.byNumber) < int(w.Baseline) {
		b.byNumber = append(b.byNumber, baseline{})
	}
	base := &b.byNumber[w.Baseline-1]
	if !w.Patched {
		*base = baseline{w.Key, w.Traits, timebase.Logical(w.Seen), append(base.value[:0], w.Value...)}
		return nil
	}
	if base.key == (wire.Key{}) {
		return fmt.Errorf("%w: a patch to no baseline", shared.ErrProtocol)
	}
	err := patch.Apply(base.value, w.Value)
	w.Key, w.Traits, w.Seen, w.Value = base.key, base.traits, base.seen.Wire(), base.value
	return err
}

func checkWellFormed(w *wire.Write) error {
	reserved := w.Key.Kind == wire.SystemKind && w.Key != wire.RoomKey()
	if !w.Patched && (reserved || w.Key.ID == entity.ID{}) {
		return fmt.Errorf("%w: a write to no entity", shared.ErrProtocol)
	}
	if w.Traits.Has(entity.TraitCausal) {
		return fmt.Errorf("%w: a causal write outside a bundle", shared.ErrProtocol)
	}
	return nil
}
