package patch

// reach is how many revisions back a patch can go. Revisions are remembered modulo 256,
// so a byte that last changed long ago is now and then sent needlessly, but never missed.
const reach = 100

// Track is a value that remembers when each of its bytes last changed.
// The zero Track has no value, and revision 0.
type Track struct {
	value   []byte
	changed []uint8 // the low byte of a revision for each byte; empty until there is something to patch
	rev     uint64
	floor   uint64 // the oldest revision that can be patched
}

// Value returns the value, which the next Set or Reset overwrites.
func (t *Track) Value() []byte { return t.value }

// Rev returns the value's revision.
func (t *Track) Rev() uint64 { return t.rev }

// Reset copies in a value that no earlier revision can be patched into. rev must not go down.
func (t *Track) Reset(value []byte, rev uint64) {
	if cap(t.value) > 2*len(value)+64 {
		t.value, t.changed = nil, nil
	}
	t.value = append(t.value[:0], value...)
	t.changed = t.changed[:0]
	t.rev, t.floor = rev, rev
}

// Set copies in the next value. rev must not go down.
func (t *Track) Set(value []byte, rev uint64) {
	if len(value) != len(t.value) || t.rev == 0 {
		t.Reset(value, rev)
		return
	}
	for len(t.changed) < len(value) {
		t.changed = append(t.changed, uint8(t.rev))
	}
	for i, b := range value {
		if t.value[i] != b {
			t.value[i], t.changed[i] = b, uint8(rev)
		}
	}
	t.rev = rev
}

// Reaches reports whether there is a patch for a receiver that holds revision base or later.
func (t *Track) Reaches(base uint64) bool {
	return t.rev != 0 && base >= t.floor && base+reach >= t.rev
}

// AppendPatch appends the patch from base, which the Track must reach.
func (t *Track) AppendPatch(dst []byte, base uint64) []byte {
	now, distance := uint8(t.rev), uint8(t.rev-min(base, t.rev))
	written, start, end := 0, 0, 0 // value[start:end] is the run being gathered
	for i, rev := range t.changed {
		if now-rev >= distance {
			continue
		}
		switch {
		case end == 0:
			start = i
		case i-end > 1: // a gap of one byte costs no more than a new run
			dst = appendRun(dst, start-written, t.value[start:end], true)
			written, start = end, i
		}
		end = i + 1
	}
	return appendRun(dst, start-written, t.value[start:end], false)
}
