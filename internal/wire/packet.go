package wire

import (
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/shared"
)

const (
	// MaxItems is the most items in any one list of a packet or a Sync.
	MaxItems = 1 << 14
	// MaxParts is the most datagrams that a packet is cut into. A larger packet takes the stream,
	// where losing one part does not lose them all.
	MaxParts = 4

	maxOp = shared.MaxValueSize + 8192
)

// IsPacket reports whether a frame is a packet, as opposed to a Message.
func IsPacket(frame []byte) bool { return len(frame) > 0 && frame[0] >= 0x80 }

// Header opens a packet. A packet holds everything that is new since packet Base, so a receiver
// that has applied Base, or anything later, applies it whole and is then as up to date as if it
// had lost nothing.
type Header struct {
	Seq, Base uint64
	Ack       uint64      // the last packet applied
	Hold      shared.Time // how long ago it was
	Time      shared.Time // room time at sending, counted from the Welcome's
	Urgent    bool        // acknowledge at once
	Loss      bool        // packets have gone missing on their way to the sender
	// Partial says that there are changes which the packet neither carries nor invalidates.
	Partial bool
	// Report says that the packet has the sender's invalidations. One without it changes no entity.
	Report bool
	Ops    []Op
}

// HasContent reports whether the packet is more than an acknowledgement.
func (h *Header) HasContent() bool { return h.Report || len(h.Ops) > 0 }

// Op is an encoded Message, delivered once and in order. It is repeated as state is.
type Op struct {
	First uint64 // the packet that first carried it
	Body  []byte
}

// code codes the header. The first byte also says which of the packet's lists follow:
// main is the usual one, and rest all the others.
func (h *Header) code(c *coder, main, rest *bool) {
	ops, packet := len(h.Ops) > 0, true
	c.flags(&h.Urgent, &h.Loss, &h.Partial, &h.Report, main, rest, &ops, &packet)
	number(c, &h.Seq)
	c.behind(h.Seq, &h.Base)
	number(c, &h.Ack)
	c.span(&h.Hold)
	c.signed(&h.Time)
	if !packet || h.Base >= h.Seq || !h.Report && (*main || *rest) {
		c.fail("impossible packet header")
	}
	if !ops {
		h.Ops = h.Ops[:0]
		return
	}
	for i := range length(c, &h.Ops, MaxItems) {
		op := item(c, &h.Ops, i)
		c.behind(h.Seq, &op.First)
		c.bytes(&op.Body, maxOp)
	}
}

func (c *coder) patch(p *[]byte) {
	if !c.reading {
		c.buf = append(c.buf, *p...)
		return
	}
	size, err := patch.Size(c.buf)
	if err != nil {
		c.fail("malformed patch")
	}
	*p = c.take(size)
}

// Fragment is one datagram of a packet that needs several.
type Fragment struct {
	Seq          uint64
	Index, Count uint8
	Body         []byte
}

// FragmentOverhead is the most that a Fragment adds to its body.
const FragmentOverhead = 16

func (*Fragment) messageType() messageType { return typeFragment }

func (m *Fragment) code(c *coder) {
	number(c, &m.Seq)
	number(c, &m.Index)
	number(c, &m.Count)
	c.bytes(&m.Body, 1500)
	if m.Index >= m.Count || m.Count > MaxParts {
		c.fail("impossible fragment")
	}
}

// AppendTo is Append without the allocation.
func (m *Fragment) AppendTo(dst []byte) []byte {
	c := coder{buf: append(dst, byte(typeFragment))}
	m.code(&c)
	return c.buf
}
