package replica

import (
	"cmp"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// itemSize is what a write is counted as besides its value. It keeps a packet's lists within wire.MaxItems.
const itemSize = 24

// minNoticeBudget lets a packet on a narrow link give notice of a few hundred writes.
const minNoticeBudget = 8 << 10

// arrival is when a packet from the relay was applied, which the relay needs for receipts.
type arrival struct {
	seq   uint64
	at    shared.Time
	first uint64 // the packet that first told the relay
}

// drafts mirrors the values that the relay remembers for this client to patch. The oldest is reused.
type drafts struct {
	list    []draft
	next    int
	patches []byte // scratch for the packet being built
}

type draft struct {
	entry *Entry
	track patch.Track
}

// batch is a packet being built.
type batch struct {
	*Replica
	now        shared.Time
	size, news int
}

func (r *Replica) sendDue() shared.Time {
	c := r.conn
	if r.budget() == 0 {
		return shared.Time(c.link.Due())
	}
	return min(c.sendAt, shared.Time(c.link.Due()))
}

// budget returns how many bytes of news the next packet may have. One packet must be able to repeat all that is
// unsettled, since a Flush or an operation in it rests on those writes, so news waits while there is too much of that.
func (r *Replica) budget() int {
	if r.conn.unsettled >= link.MaxRepeat || r.mustLoadFirst() {
		return 0
	}
	return r.conn.link.Budget()
}

// send builds and sends one packet. Whatever is ready goes with it, due or not.
func (r *Replica) send(now shared.Time, reliable bool) {
	c, p, b := r.conn, &r.pending, batch{Replica: r, now: now}
	up := &c.up
	up.Reset()
	c.drafts.patches = c.drafts.patches[:0]
	c.link.Begin(timebase.Instant(now), &up.Header)
	up.Time = r.clock.estimate(now) - c.epoch

	budget := r.budget()
	r.queueArea(now)
	// An operation may rest on the writes that were ready before it, but waits for no later ones.
	if c.gatedOps == 0 {
		c.gatedOps, c.gate = c.link.WaitingOps(), p.taken+uint64(p.ready.Len())
	}
	for p.ready.Len() > 0 && b.news < budget {
		w := p.ready.Pop()
		p.taken++
		if w.inReady = false; w.stage == ready {
			b.addWrite(w)
		}
	}
	b.addRepeats()
	r.queueConfirms()
	if p.ready.Len() == 0 {
		c.gatedOps, c.gate = c.link.WaitingOps(), p.taken
	}
	if p.taken >= c.gate {
		before := len(up.Ops)
		b.news += c.link.AddOps(&up.Header, budget, c.gatedOps)
		c.gatedOps -= len(up.Ops) - before
	}

	// A packet that others can act on gives notice of what is held. One that only asks does not,
	// or each read that missed would make other players' reads miss.
	mustReport := c.report && budget > 0
	if up.Report = b.size > 0 || c.reportAt > up.Base || mustReport; up.Report {
		b.addNotices(max(budget, minNoticeBudget) + b.news)
		up.Partial = p.unnoticed.Len() > 0
	}
	news := b.news > 0 || mustReport
	if news {
		c.newsAt = now
	}
	if news && up.Report {
		c.reportAt = up.Seq
	}
	c.report = c.report && (!mustReport || c.link.WaitingOps() > 0) || up.Partial
	if c.sendAt = shared.Never; c.report || p.ready.Len() > 0 || c.link.WaitingOps() > 0 {
		c.sendAt = now
	} else if up.Report {
		r.calls.place(up.Seq)
		r.events.out.place(up.Seq)
		r.causal.bundles.place(up.Seq)
	}
	if r.area != c.area {
		c.sendAt = min(c.sendAt, c.areaAt.Add(2*areaInterval))
	}
	up.Urgent, c.urgent = c.urgent, c.urgent && c.sendAt == now

	c.link.Seal(timebase.Instant(now), &up.Header, b.news)
	c.addArrivals(now)
	c.frame = up.AppendTo(c.frame[:0])
	c.link.Send(timebase.Instant(now), &up.Header, c.frame, news, reliable, struct{}{})
	c.unsettled = p.bytesAfter(c.link.Settled())
	if c.link.WaitingOps() == 0 {
		c.drainedAt = now
	}
	r.stats.PacketsSent++
	r.stats.BytesSent += int64(len(c.frame))
}

// addRepeats adds what was sent after the packet's base.
func (b *batch) addRepeats() {
	up := &b.conn.up
	for _, w := range b.pending.flying {
		if w.emitted != up.Seq {
			b.repeat(w)
		}
	}
}

// repeat repeats what was last said of a write, even if there is a newer value. Sending that instead would make
// it news, to be repeated in turn, and lazy writes would leave at the rate of the game's frames.
func (b *batch) repeat(w *write) {
	base := b.conn.up.Base
	if w.sentSeq > base {
		b.addInFlight(w)
	}
	if w.noticeSeq > base {
		b.addNotice(w)
	}
}

// addWrite adds the newest value of a write, as news.
func (b *batch) addWrite(w *write) {
	c := b.conn
	w.stage, w.sentSeq, w.noticeSeq = sent, c.up.Seq, 0
	if w.leaseSeq == 0 {
		w.leaseSeq, w.leaseAt = c.up.Seq, b.now
	}
	w.inFlight = w.content
	for _, t := range w.tickets {
		if t.seq == 0 {
			t.seq, t.session = c.up.Seq, b.session
		}
	}
	if w.urgency.Pace == wire.Timed {
		c.timedAt = b.now
	}
	if w.final != nil && w.final.seq == 0 {
		w.final.seq = c.up.Seq
	}
	b.addInFlight(w)
}

// addInFlight adds the last value sent of a write and, if that is a deletion, the value that goes ahead of it.
func (b *batch) addInFlight(w *write) {
	if f := w.final; f != nil && w.stage == sent && f.seq > b.conn.up.Base {
		b.addContent(w, &f.content, f.seq)
	}
	b.addContent(w, &w.inFlight, w.sentSeq)
}

// addContent adds one value of a write. first is the packet that first carried it.
func (b *batch) addContent(w *write, what *content, first uint64) {
	c, e := b.conn, w.entry
	out := wire.Write{
		First: first, Key: e.key(), Traits: w.traits, Seen: cmp.Or(e.known().version.Stamp.Clock, w.offered),
		Made: what.made - c.epoch, Skew: what.skew(), Urgency: what.urgency, Deleted: what.value == nil, Unowned: what.unowned,
		Placed: what.value != nil && w.traits.Has(entity.TraitMoves), Place: what.place,
	}
	out.Urgency.Start -= c.epoch
	out.Urgency.Deadline -= c.epoch
	if what.value != nil {
		out.Value = what.value.Bytes
	}
	c.drafts.shorten(e, &out, &c.up.Header)
	c.up.Writes = append(c.up.Writes, out)

	size := itemSize + len(out.Value)
	if !out.Patched {
		size += out.Key.Size()
	}
	b.size += size
	if first == c.up.Seq {
		b.news += size
	}
	w.emitted = c.up.Seq
	b.pending.fly(w)
}

// addNotices gives notice of the writes that stay behind. The relay can mark only an entity that it has, so
// a held write whose entity has gone is released. Waiting for it would have every packet be partial and ask for the next.
func (b *batch) addNotices(budget int) {
	for queue := &b.pending.unnoticed; queue.Len() > 0; queue.Pop() {
		w := *queue.At(0)
		if (w.stage == held || w.stage == ready) && w.noticeSeq == 0 {
			if w.entry.base.value == nil {
				b.pending.release(w)
				return
			}
			if b.news >= budget {
				return
			}
			w.noticeSeq = b.conn.up.Seq
			b.news += b.addNotice(w)
		}
		w.inUnnoticed = false
	}
}

func (b *batch) addNotice(w *write) (size int) {
	up, key := &b.conn.up, w.entry.key()
	up.Notices = append(up.Notices, key)
	w.emitted = up.Seq
	b.pending.fly(w)
	b.size += key.Size()
	return key.Size()
}

// shorten turns a write into a patch if it can, and otherwise has the relay remember it for next time.
func (d *drafts) shorten(e *Entry, w *wire.Write, h *wire.Header) {
	if w.Deleted || len(w.Value) > wire.MaxDraftSize || w.Urgency.Pace == wire.AtOnce {
		d.free(e)
		return
	}
	if !d.has(e) {
		// Only news takes a draft: if a repeat is lost, a later packet need not make up for it.
		if w.First != h.Seq {
			return
		}
		if len(d.list) < wire.MaxDrafts {
			d.list = append(d.list, draft{})
		}
		e.draft, d.next = uint8(d.next+1), (d.next+1)%wire.MaxDrafts
		d.list[e.draft-1].entry = e
		d.list[e.draft-1].track.Reset(w.Value, h.Seq)
	}
	track := &d.list[e.draft-1].track
	track.Set(w.Value, h.Seq)
	if w.Draft = e.draft; track.Reaches(h.Base) {
		start := len(d.patches)
		d.patches = track.AppendPatch(d.patches, h.Base)
		w.Patched, w.Value = true, d.patches[start:]
	}
}

func (d *drafts) has(e *Entry) bool {
	return e.draft != 0 && int(e.draft) <= len(d.list) && d.list[e.draft-1].entry == e
}

func (d *drafts) free(e *Entry) {
	if d.has(e) {
		d.list[e.draft-1].entry = nil
	}
	e.draft = 0
}

// addArrivals says when the packets before the one acknowledged came. If this packet is lost on a
// path that was clean until now, the relay takes them to have come later, which is the safe side.
func (c *connection) addArrivals(now shared.Time) {
	kept := c.arrivals[:0]
	for _, a := range c.arrivals {
		if a.first == 0 {
			a.first = c.up.Seq
		} else if a.first <= c.link.Settled() || !c.link.Lossy(timebase.Instant(now)) {
			continue
		}
		if kept = append(kept, a); a.seq < c.up.Ack {
			c.up.Arrivals = append(c.up.Arrivals, wire.Arrival{Seq: a.seq, Hold: now - a.at})
		}
	}
	c.arrivals = kept
}
