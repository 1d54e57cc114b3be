package fanout

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
)

// ItemSize is what a patch, an invalidation or an operation is counted as besides its body.
// Being generous, it also keeps a packet's lists within wire.MaxItems.
const ItemSize = 20

// Packet is a packet that is being built for one client. The room calls Begin, then AddCut if there is one,
// then AddOps, and then Send.
type Packet struct {
	client *Client
	now    timebase.Instant
	clock  timebase.Logical // from which the ages of patches count
	budget int              // for new data; the last item may overstep it

	down  wire.Down
	frame []byte

	size     int // about how many bytes of state so far
	newBytes int // how many bytes are sent for the first time
	deadline timebase.RoomTime
}

// Conditions is what the rest of the room has to say about a packet.
type Conditions struct {
	Clock timebase.Logical // the room's
	// MidBatch says that some writer is part way through a batch, so that no replica is whole.
	MidBatch bool
	// AwaitsCut says that the client has yet to be sent the newest cut.
	AwaitsCut bool
	// ReceiptsOpen says that somebody is waiting to learn when clients got what.
	ReceiptsOpen bool
}

// Begin starts a client's next packet, and fills it with entities.
func (f *Fanout) Begin(now timebase.Instant, roomNow timebase.RoomTime, clock timebase.Logical, c *Client) *Packet {
	p := &f.packet
	p.reset(now, roomNow, clock, c)
	p.addJournal()
	p.addForced()
	p.addLoad()
	p.addWaiting()
	p.addRepeats()
	return p
}

func (p *Packet) reset(now timebase.Instant, roomNow timebase.RoomTime, clock timebase.Logical, c *Client) {
	p.client, p.now = c, now
	p.clock = max(roomNow.Logical(), clock)
	p.size, p.newBytes = 0, 0
	p.deadline = timebase.NoDeadline

	p.down.Reset()
	c.link.Begin(now, &p.down.Header)
	p.down.Time = roomNow.Since(c.timeBase)
	p.down.Lead = p.clock.RoomTime().Since(roomNow)
	p.budget = c.link.Budget()
}

// Seq returns the packet's number.
func (p *Packet) Seq() uint64 { return p.down.Seq }

// Repeats reports whether the packet must repeat what an earlier one had, since that may have been lost.
func (p *Packet) Repeats(seq uint64) bool { return seq > p.down.Base }

// Budget returns how many bytes of new data the link allows. Zero means that the client has to catch up first.
func (p *Packet) Budget() int { return p.budget }

func (p *Packet) hasRoom() bool { return p.newBytes < p.budget }

// grow counts bytes of state, which are new unless they are a repeat.
func (p *Packet) grow(size int, repeat bool) {
	p.size += size
	if !repeat {
		p.newBytes += size
	}
}

func (p *Packet) tighten(deadline timebase.RoomTime) { p.deadline = min(p.deadline, deadline) }

// AddCut ends the packet's entities with a cut.
func (p *Packet) AddCut(cut *wire.Cut, repeat bool) {
	p.down.Cut = p.client.codec.Encode(cut)
	p.grow(len(p.down.Cut), repeat)
}

// AddOps adds operations. A client's packet is acknowledged only once the entities and the replies that it called for
// are on their way, so that the client can drop its own copies without a flicker.
func (p *Packet) AddOps() {
	c := p.client
	forcedSent := len(c.out.forced) == 0
	if forcedSent {
		c.replies.release(c.link)
	}
	c.queueMisses(p.now)
	p.newBytes += c.link.AddOps(&p.down.Header, p.budget, wire.MaxItems)
	if c.OpsSent() {
		c.replies.sent()
	}
	if forcedSent && !c.replies.inLink {
		c.link.Confirm()
	}
}

// Send completes the packet's header, and sends it.
func (p *Packet) Send(room Conditions) {
	c, d := p.client, &p.down

	// Values can be read, so a packet with any must also say what else has changed: it is a report.
	// One with none leaves the replica as it was: older, but all of a piece.
	reportDue := p.reportDue(room)
	hasContent := p.size+len(d.Ops) > 0
	d.Report = hasContent || reportDue || p.Repeats(c.pace.lastDataSeq)
	var covers timebase.Logical
	if d.Report {
		covers = p.completeReport(room)
	} else {
		overdue := min(c.out.waiting.due(), c.out.delayed.due()) <= p.now
		d.Partial = c.pace.toldPartial || overdue
	}
	d.Urgent = c.pace.wantsAck || d.Report && room.ReceiptsOpen

	partialChanged := d.Report && d.Partial != c.pace.toldPartial
	newData := p.newBytes > 0 || reportDue || partialChanged
	p.updatePacing(room, newData)
	p.transmit(newData, sentNote{covers: covers, deadline: p.deadline, journal: c.out.cursor.sent})
}

// reportDue reports whether the packet is to be a report even if it has nothing in it.
func (p *Packet) reportDue(room Conditions) bool {
	pace := &p.client.pace
	mayBeWholeAgain := pace.toldPartial && !room.MidBatch
	return p.budget > 0 && (pace.wantsReport || mayBeWholeAgain)
}

// completeReport adds the invalidations, and returns the clock that the packet covers, or zero.
func (p *Packet) completeReport(room Conditions) timebase.Logical {
	c := p.client
	p.addInvalidations()
	behind := c.out.behind()
	p.down.Partial = behind || room.MidBatch
	if behind || room.AwaitsCut {
		return 0
	}
	c.delivered.sent(room.Clock)
	return room.Clock
}

func (p *Packet) updatePacing(room Conditions, newData bool) {
	c, d := p.client, &p.down
	if newData {
		c.pace.sentData(p.now, d.Seq, p.onlyCut())
	}
	if d.Urgent {
		c.delivered.requestedAck(p.now)
	}
	// A client that is partial for another's batch gains nothing from more packets. PromptPartial wakes it.
	canCatchUp := d.Partial && !room.MidBatch
	c.pace.sent(d.Partial, len(c.out.forced) > 0 || !c.OpsSent() || canCatchUp)
}

func (p *Packet) transmit(newData bool, note sentNote) {
	c, d := p.client, &p.down
	c.link.Seal(p.now, &d.Header, p.newBytes)
	sortByAge(d.Patches)
	p.frame = c.codec.AppendDown(p.frame[:0], d)
	c.link.Send(p.now, &d.Header, p.frame, newData, false, note)

	counters := c.fanout.counters
	counters.Add(count.PacketsSent, 1)
	counters.Add(count.BytesSent, len(p.frame))
	counters.Add(count.UpdatesSent, len(d.Entries)+len(d.Patches))
}

// onlyCut reports whether the packet has a cut, and no state but the cut's.
func (p *Packet) onlyCut() bool {
	d := &p.down
	if len(d.Cut) == 0 || len(d.Patches)+len(d.Ops) > 0 {
		return false
	}
	return !slices.ContainsFunc(d.Entries, func(e wire.Entry) bool { return !e.Traits.Has(entity.TraitCausal) })
}

// sortByAge puts the oldest first, which shortens their encoding. Patches come nearly in order, so this is an
// insertion sort, and it gives up when that proves to be much work.
func sortByAge(patches []wire.Patch) {
	moves := 0
	for i := 1; i < len(patches) && moves < 4*len(patches); i++ {
		if patches[i-1].Age >= patches[i].Age {
			continue
		}
		next, j := patches[i], i
		for ; j > 0 && patches[j-1].Age < next.Age; j-- {
			patches[j] = patches[j-1]
		}
		patches[j] = next
		moves += i - j
	}
}
