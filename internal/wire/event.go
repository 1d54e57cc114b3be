package wire

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// Event is something that one player tells others, once. The accepting relay sets From and Clock.
type Event struct {
	From   entity.PlayerID
	Serial uint64          // counts the sender's events, from 1
	To     entity.PlayerID // zero for everyone
	Clock  shared.Time
	Name   string
	Value  []byte
	// Gap makes this a gap marker: all that is left of the event, and of the sender's earlier ones with the same To.
	// It has no Name or Value, and travels as the event would have. Whoever gets it before the event has lost that.
	Gap bool
}

// GapMemory is how long after its event a gap marker is kept.
const GapMemory = 10 * time.Minute

// Size returns about how many bytes the event takes.
func (m *Event) Size() int { return len(m.Name) + len(m.Value) + 32 }

func (*Event) messageType() messageType { return typeEvent }

func (m *Event) code(c *coder) {
	accepted, addressed := m.From != 0, m.To != 0
	if c.flags(&accepted, &addressed, &m.Gap); accepted {
		if fixed(c, &m.From); c.reading && m.From == 0 {
			c.fail("an event from nobody")
		}
	}
	if accepted || m.Gap {
		c.span(&m.Clock)
	}
	if addressed {
		fixed(c, &m.To)
	}
	if number(c, &m.Serial); !m.Gap {
		c.name(&m.Name)
		c.bytes(&m.Value, shared.MaxValueSize)
	}
}

// EventsHeld tells a sender that every relay has its events up to Serial, so that it can let go of them.
type EventsHeld struct{ Serial uint64 }

func (*EventsHeld) messageType() messageType { return typeEventsHeld }
func (m *EventsHeld) code(c *coder)          { number(c, &m.Serial) }

// EventFailure tells a client that its event Serial was refused or, if Serial is zero,
// that the relay no longer has events that may have been for it.
type EventFailure struct {
	Serial uint64
	Err    error
}

func (*EventFailure) messageType() messageType { return typeEventFailure }

func (m *EventFailure) code(c *coder) {
	number(c, &m.Serial)
	c.failure(&m.Err)
}

// Bookmark is where a client that reconnects had got to in the room's events and causal entities.
type Bookmark struct {
	Joined   shared.Time // it is owed no event from before this clock
	Heard    shared.Time // its relay's clock when it last heard from it
	Last     []LastEvent
	Frontier Frontier
}

// LastEvent is the last event that a client got from one sender.
type LastEvent struct {
	From   entity.PlayerID
	Serial uint64
}

// MaxBookmarks is the most senders in a Bookmark. The client itself drops the repeats from others.
const MaxBookmarks = 4096

func (b *Bookmark) code(c *coder) {
	c.span(&b.Joined)
	c.span(&b.Heard)
	b.Frontier.code(c)
	for i := range length(c, &b.Last, MaxBookmarks) {
		last := item(c, &b.Last, i)
		fixed(c, &last.From)
		number(c, &last.Serial)
	}
}
