package replica

import (
	"cmp"

	"github.com/driftless-go/driftless/clientsdk/internal/baseline"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// itemSize is what a write is counted as besides its value. It keeps a packet's lists within wire.MaxItems.
const itemSize = 24

// packet is the packet being built. Its memory is reused for the next.
//
// Invariant: it has all that was first said of each write after its base, and says nothing twice.
// If it has a watermark, every write that stays behind has an invalidation, or else it is marked partial.
type packet struct {
	session  *session.Session
	writes   *writeQueue
	arrivals *arrivals

	baselines baseline.Table
	up        wire.Up
	frame     []byte

	newBytes       int  // about how much of it is not a repeat
	mentionsWrites bool // it has a value or an invalidation, new or not
	hasTimedWrite  bool // among its new data
}

func (p *packet) disconnected() {
	*p = packet{session: p.session, writes: p.writes, arrivals: p.arrivals}
}

func (p *packet) begin(now timebase.Instant, roomTime timebase.RoomTime, wantsAck bool) {
	p.up.Reset()
	p.baselines.BeginPacket()
	p.newBytes = 0
	p.mentionsWrites = false
	p.hasTimedWrite = false
	p.session.Link().Begin(now, &p.up.Header)
	p.up.Time = roomTime.Since(p.session.TimeBase())
	p.up.Urgent = wantsAck
}

// addReadyWrites adds the latest values of ready writes, as new data, while the budget lasts.
func (p *packet) addReadyWrites(now timebase.Instant, budget int) {
	for p.writes.hasReady() && p.newBytes < budget {
		w := p.writes.takeReady()
		if w == nil {
			continue
		}
		p.writes.markSent(now, w, p.session.Number(), p.up.Seq)
		if w.sent.urgency.pace == wire.Timed {
			p.hasTimedWrite = true
		}
		p.addSent(w)
	}
}

// addRepeats repeats what was last said of each write after the packet's base, even if there is a newer value. Sending
// that instead would make it new data, to be repeated in turn, and lazy writes would leave at the rate of the game's frames.
func (p *packet) addRepeats() {
	for _, w := range p.writes.inFlight {
		if w.lastSeq == p.up.Seq {
			continue
		}
		if w.sentSeq > p.up.Base {
			p.addSent(w)
		}
		if w.invalidationSeq > p.up.Base {
			p.addInvalidation(w)
		}
	}
}

// addSent adds the last value sent of a write and, if that is a deletion, the value that goes ahead of it.
func (p *packet) addSent(w *write) {
	if w.final != nil && w.stage == inFlight && w.final.seq > p.up.Base {
		p.addContent(w, &w.final.content, w.final.seq)
	}
	p.addContent(w, &w.sent, w.sentSeq)
}

// addContent adds one value of a write. first is the packet that first carried it.
func (p *packet) addContent(w *write, c *content, first uint64) {
	e := w.entry
	timeBase := p.session.TimeBase()
	seen := cmp.Or(e.confirmed.newest().stamp(), w.spawnFloor)
	out := wire.Write{
		First: first, Key: e.key(), Traits: w.traits, Seen: seen.Wire(),
		Made: c.made.RoomTime().Since(timeBase), Skew: c.wireSkew(), Urgency: c.urgency.wire(timeBase),
		Deleted: c.value == nil, Unowned: c.unowned, Value: c.value.Bytes(),
		Placed: c.value != nil && w.traits.Has(entity.TraitMoves), Place: c.place,
	}
	p.baselines.Compress(&e.baseline, &out, &p.up.Header)
	p.up.Writes = append(p.up.Writes, out)
	p.mention(w)
	if first != p.up.Seq {
		return
	}
	p.newBytes += itemSize + len(out.Value)
	if !out.Patched {
		p.newBytes += out.Key.Size()
	}
}

func (p *packet) addInvalidation(w *write) {
	p.up.Invalidations = append(p.up.Invalidations, w.entry.key())
	p.mention(w)
}

func (p *packet) mention(w *write) {
	p.mentionsWrites = true
	p.writes.mentioned(w, p.up.Seq)
}

// addOps adds up to limit waiting operations while the budget lasts, and returns how many.
func (p *packet) addOps(budget, limit int) int {
	before := len(p.up.Ops)
	p.newBytes += p.session.Link().AddOps(&p.up.Header, budget, limit)
	return len(p.up.Ops) - before
}

// addWatermark gives the packet a watermark, with up to budget bytes of invalidations for the writes that stay behind.
func (p *packet) addWatermark(budget int) {
	p.up.Report = true
	complete := p.addInvalidations(p.newBytes + budget)
	p.up.Partial = !complete
}

// addInvalidations reports whether it added all that were needed. The relay can invalidate only an entity that it has, so a
// deferred write whose entity has gone is released. Waiting for it would have every packet be partial and ask for the next.
func (p *packet) addInvalidations(maxNewBytes int) bool {
	for {
		w := p.writes.nextUnannounced()
		if w == nil {
			return true
		}
		base := &w.entry.confirmed.base
		if base.value == nil && base.absence != wire.Outside {
			p.writes.release(w)
			return false
		}
		if p.newBytes >= maxNewBytes {
			return false
		}
		w.markInvalidated(p.up.Seq)
		p.addInvalidation(w)
		p.newBytes += w.entry.key().Size()
	}
}

// send seals and sends the packet, and returns its size.
func (p *packet) send(now timebase.Instant, newData, reliable bool) int {
	l := p.session.Link()
	l.Seal(now, &p.up.Header, p.newBytes)
	p.up.Arrivals = p.arrivals.appendFor(p.up.Arrivals, now, &p.up.Header, l)
	p.frame = p.session.Codec().AppendUp(p.frame[:0], &p.up)
	l.Send(now, &p.up.Header, p.frame, newData, reliable, struct{}{})
	return len(p.frame)
}
