// Package baseline turns a client's writes into patches. It mirrors the values that the relay remembers
// for one connection.
//
// Invariant: a write is a patch only if every packet from its base on left the relay with a baseline that the patch fits.
package baseline

import (
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/wire"
)

// Ref is an entity's claim on a baseline. Its address identifies the entity. The zero value claims none.
type Ref struct {
	number uint8 // from 1; it may since have gone to another entity
}

func (r *Ref) set(number uint8) { r.number = number }

type baseline struct {
	holder *Ref
	track  patch.Track
}

func (b *baseline) giveTo(holder *Ref) { b.holder = holder }

// Table is one connection's baselines. When all are taken, the oldest is reused. The zero value is empty.
type Table struct {
	list    []baseline
	next    int
	patches []byte // of the packet being built
}

// BeginPacket reuses the memory of the last packet's patches.
func (t *Table) BeginPacket() { t.patches = t.patches[:0] }

// Compress turns w into a patch if it can, and otherwise has the relay remember w for next time.
// h is the header of the packet that carries w.
func (t *Table) Compress(ref *Ref, w *wire.Write, h *wire.Header) {
	if w.Deleted || len(w.Value) > wire.MaxBaselineSize || w.Urgency.Pace == wire.AtOnce {
		t.free(ref)
		return
	}
	b := t.find(ref)
	if b == nil {
		// Only new data takes a baseline: if a repeat is lost, a later packet need not make up for it.
		if w.First != h.Seq {
			return
		}
		b = t.allocate(ref)
		b.track.Reset(w.Value, h.Seq)
	}
	b.track.Set(w.Value, h.Seq)
	w.Baseline = ref.number
	if b.track.Reaches(h.Base) {
		start := len(t.patches)
		t.patches = b.track.AppendPatch(t.patches, h.Base)
		w.Patched = true
		w.Value = t.patches[start:]
	}
}

func (t *Table) find(ref *Ref) *baseline {
	i := int(ref.number) - 1
	if i < 0 || i >= len(t.list) || t.list[i].holder != ref {
		return nil
	}
	return &t.list[i]
}

func (t *Table) allocate(ref *Ref) *baseline {
	if len(t.list) < wire.MaxBaselines {
		t.list = append(t.list, baseline{})
	}
	b := &t.list[t.next]
	b.giveTo(ref)
	ref.set(uint8(t.next + 1))
	t.next = (t.next + 1) % wire.MaxBaselines
	return b
}

func (t *Table) free(ref *Ref) {
	if b := t.find(ref); b != nil {
		b.giveTo(nil)
	}
	ref.set(0)
}
