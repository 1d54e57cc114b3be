package patch

// Entities of one kind tend to change in the same fields. A number's last byte changes most often,
// so their patches have runs that end in the same places and differ only in length. After one such
// patch, the next can be written in short: two bits for each run, its length less one, four to a byte
// from the low bits up, and then the new bytes.

const (
	maxShapeRuns = 8
	maxShortRun  = 4
)

// Shape is where the runs of a patch end. The zero Shape is that of no patch.
type Shape struct {
	ends [maxShapeRuns]int32
	runs int
}

// split is a well-formed patch, taken apart.
type split struct {
	Shape
	bytes [maxShapeRuns][]byte
}

// of takes p apart, and leaves no runs if it has too many.
func (s *split) of(p []byte) {
	at := 0
	for s.runs = 0; len(p) > 0; s.runs++ {
		skip, rest := count(p[1:], int(p[0]>>3&longSkip), longSkip)
		length, rest := count(rest, int(p[0]&longRun), longRun)
		if s.runs == maxShapeRuns || skip < 0 || length < 0 || length > len(rest) {
			s.Shape = Shape{}
			return
		}
		at += skip + length
		s.ends[s.runs], s.bytes[s.runs], p = int32(at), rest[:length], rest[length:]
	}
}

// Short is a patch in its short form, and the shape that it is short for.
type Short struct {
	Shape Shape
	size  uint8 // zero if the patch has no short form
	form  [maxShapeRuns/4 + maxShapeRuns*maxShortRun]byte
}

// Set works out the shape and the short form of a well-formed patch.
func (s *Short) Set(p []byte) {
	var parts split
	parts.of(p)
	*s = Short{Shape: parts.Shape}
	size := (parts.runs + 3) / 4
	for i, run := range parts.bytes[:parts.runs] {
		if len(run) == 0 || len(run) > maxShortRun {
			return
		}
		s.form[i/4] |= byte(len(run)-1) << (i % 4 * 2)
		size += copy(s.form[size:], run)
	}
	s.size = uint8(size)
}

// After returns the short form, or nil if the patch cannot be written in short after one of the given shape.
func (s *Short) After(previous *Shape) []byte {
	if s.size == 0 || s.Shape.ends != previous.ends || s.Shape.runs != previous.runs {
		return nil
	}
	return s.form[:s.size]
}

// Expand appends to dst the patch whose short form starts p, and returns that form's size.
func (s *Shape) Expand(dst, p []byte) (_ []byte, size int, err error) {
	size = (s.runs + 3) / 4
	if s.runs == 0 || size > len(p) {
		return dst, 0, errPatch
	}
	at := 0
	for i, end := range s.ends[:s.runs] {
		length := int(p[i/4]>>(i%4*2)&3) + 1
		if size+length > len(p) || int(end)-length < at {
			return dst, 0, errPatch
		}
		dst = appendRun(dst, int(end)-length-at, p[size:size+length], i < s.runs-1)
		at, size = int(end), size+length
	}
	return dst, size, nil
}
