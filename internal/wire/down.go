package wire

import (
	"encoding/binary"

	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/shared"
)

// Down is a packet from a relay to a client. Its lists apply in the order given, then its Ops.
type Down struct {
	Header
	// Lead is how far the relay's Lamport clock is ahead of Time.
	Lead    shared.Time
	Entries []Entry
	Patches []Patch
	// Outdated lists the slots of entities for which something newer exists. An entry or a patch
	// clears the mark.
	Outdated []uint32
	// Left lists the slots of entities that have left the client's area.
	Left []uint32
	// Cut, unless empty, is an encoded Cut.
	Cut []byte

	run    patchRun
	bodies []byte // of the patches that came in short form
}

// Absence is why a client is not to see an entity that has not been deleted.
type Absence uint8

// The reasons for an absence.
const (
	Present   Absence = iota
	OwnerGone         // its owner is not in the room
	Outside           // it lies outside the client's area
)

// Entry is an entity's whole state, and the slot by which later packets name it.
// An absent entity is sent as if deleted.
type Entry struct {
	Slot    uint32
	Absence Absence
	Orphan  bool // it stays, but its owner is not in the room; or it is a last value that the relay never showed
	Record
}

// Patch is a new version of the entity in a slot, which differs only in its clock and in some bytes.
type Patch struct {
	Slot uint32
	Age  shared.Time // by how much the stamp's clock precedes Time + Lead
	Lag  uint32      // for a kind that moves, the milliseconds by which the write preceded its stamp
	Body []byte
	// Short, unless nil, is Body worked out ahead, by a sender that has many receivers for it.
	Short *patch.Short
}

// patchRun is what each patch of a packet is written relative to: the one before.
type patchRun struct {
	age    shared.Time
	lagged bool
	shape  patch.Shape
	short  patch.Short // scratch
}

// Patches are most of what a relay sends, so they have a writer and a reader of their own.
// Ages are differences, which are small if the patches are in order of age.

func (p *Patch) appendTo(dst []byte, run *patchRun) []byte {
	short, age := p.Short, min(max(p.Age, 0), maxTime/2)
	if short == nil {
		short = &run.short
		short.Set(p.Body)
	}
	dst = binary.AppendUvarint(dst, uint64(p.Slot))
	body := short.After(&run.shape)
	if body != nil && (p.Lag == 0 || run.lagged) && age <= run.age {
		dst = binary.AppendUvarint(dst, uint64(run.age-age)<<1|1)
	} else {
		body, run.shape, run.lagged = p.Body, short.Shape, p.Lag != 0
		dst = append(binary.AppendUvarint(dst, uint64(age)<<1), byte(min(p.Lag, 1)))
	}
	if run.age = age; run.lagged {
		dst = binary.AppendUvarint(dst, uint64(p.Lag))
	}
	return append(dst, body...)
}

// read puts the body of a short patch at the end of bodies.
func (p *Patch) read(c *coder, run *patchRun, bodies *[]byte) {
	var head shared.Time
	number(c, &p.Slot)
	c.span(&head)
	short := head&1 != 0
	if p.Age = head >> 1; !short {
		c.flags(&run.lagged)
	} else if p.Age = run.age - p.Age; p.Age < 0 {
		c.fail("a patch from the future")
	}
	if run.age = p.Age; run.lagged {
		number(c, &p.Lag)
	}
	if !short {
		c.patch(&p.Body)
		run.short.Set(p.Body)
		run.shape = run.short.Shape
		return
	}
	start := len(*bodies)
	expanded, size, err := run.shape.Expand(*bodies, c.buf)
	if err != nil {
		c.fail("malformed patch")
	}
	*bodies, p.Body = expanded, expanded[start:]
	c.take(size)
}

func (d *Down) code(c *coder) {
	main, rest := len(d.Patches) > 0, len(d.Entries)+len(d.Outdated)+len(d.Left)+len(d.Cut) > 0
	d.Header.code(c, &main, &rest)
	c.span(&d.Lead)
	if rest {
		var kind string
		for i := range length(c, &d.Entries, MaxItems) {
			e := item(c, &d.Entries, i)
			number(c, &e.Slot)
			number(c, &e.Absence)
			c.flags(&e.Orphan)
			e.code(c, &kind)
			if e.Absence > Outside || e.Absence != Present && !e.Deleted {
				c.fail("impossible absence")
			}
		}
		for i := range length(c, &d.Outdated, MaxItems) {
			number(c, item(c, &d.Outdated, i))
		}
		for i := range length(c, &d.Left, MaxItems) {
			number(c, item(c, &d.Left, i))
		}
		c.bytes(&d.Cut, maxOp)
	}
	if main {
		d.run = patchRun{}
		for i := range length(c, &d.Patches, MaxItems) {
			if c.reading {
				item(c, &d.Patches, i).read(c, &d.run, &d.bodies)
			} else {
				c.buf = d.Patches[i].appendTo(c.buf, &d.run)
			}
		}
	}
}

// Reset empties the packet and keeps its storage.
func (d *Down) Reset() {
	*d = Down{
		Header: Header{Ops: d.Ops[:0]}, Entries: d.Entries[:0], Patches: d.Patches[:0],
		Outdated: d.Outdated[:0], Left: d.Left[:0], bodies: d.bodies[:0],
	}
}

// AppendTo appends the packet's bytes to dst, in the oldest version.
func (d *Down) AppendTo(dst []byte) []byte { return Oldest.AppendDown(dst, d) }

// Parse decodes a packet of the oldest version into d, reusing its storage.
func (d *Down) Parse(frame []byte) error { return Oldest.ParseDown(d, frame) }
