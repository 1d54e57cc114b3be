package table

import "github.com/driftless-go/driftless/internal/patch"

// Patch leads from one revision of an entity to its current one. The format is the same in every wire version.
type Patch struct {
	Body  []byte
	Short patch.Short

	base, rev uint64
}

// patchCache lets receivers share the work of making a patch. Nearly all of them need one of two.
type patchCache struct {
	next  uint8
	slots [2]Patch
}

// CanPatch reports whether there is a patch for a receiver that holds the given revision.
func (e *Entry) CanPatch(base uint64) bool { return e.track.Reaches(base) }

// PatchFrom returns the patch from a revision that CanPatch. It is good until the next call.
func (e *Entry) PatchFrom(base uint64) *Patch {
	if e.patches == nil {
		e.patches = new(patchCache)
	}
	c := e.patches
	for i := range c.slots {
		if p := &c.slots[i]; p.base == base && p.rev == e.Rev() {
			return p
		}
	}
	c.next ^= 1
	p := &c.slots[c.next]
	p.base, p.rev = base, e.Rev()
	p.Body = e.track.AppendPatch(p.Body[:0], base)
	p.Short.Set(p.Body)
	return p
}
