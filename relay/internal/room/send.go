package room

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// itemSize is what a patch or a notice is counted as besides its body. Being generous,
// it also keeps a packet's lists within wire.MaxItems.
const itemSize = 20

// packet is the scratch space in which a room reads and builds packets, one at a time.
type packet struct {
	up    wire.Up
	down  wire.Down
	sync  wire.Sync
	frame []byte

	session  *Session
	clock    shared.Time
	size     int // about how many bytes so far
	news     int // how many of them are sent for the first time
	deferred int // repeats that did not fit
	deadline shared.Time
}

// sentNote is what is remembered of a packet until it is acknowledged.
type sentNote struct {
	// cover, if not zero, says that the packet brings the client every change up to that clock.
	cover    shared.Time
	deadline shared.Time // the earliest among its updates, or Never
	journal  uint64      // the index up to which it has the journal
}

// serve sends a client all that is due.
func (r *Room) serve(now shared.Time, s *Session) {
	for ; s.wake <= now; s.plan(now) {
		r.send(now, s)
	}
}

// send builds and sends one packet.
func (r *Room) send(now shared.Time, s *Session) {
	p, o, d := &r.packet, &s.out, &r.packet.down
	roomNow := r.cfg.RoomTime(now)
	p.session, p.clock = s, max(roomNow, r.clock.Last())
	p.size, p.news, p.deferred, p.deadline = 0, 0, 0, shared.Never
	d.Reset()
	s.link.Begin(timebase.Instant(now), &d.Header)
	d.Time, d.Lead = roomNow-s.epoch, p.clock-roomNow

	budget := s.link.Budget()
	r.addJournal(now, p, budget)
	p.addOwed(budget)
	r.addLoad(p, budget)
	p.addWaiting(now, budget)
	p.addRepeats(now)
	r.addCut(p, budget)
	r.queueEvents(s, budget)
	p.addOps(now, budget)

	// Values can be read, so a packet with any must also say what else has changed.
	// One with none leaves the replica as it was: older, but all of a piece.
	mustReport := budget > 0 && (o.report || o.partial && r.partial == 0)
	d.Report = p.size+len(d.Ops) > 0 || o.reportAt > d.Base || mustReport
	note := sentNote{deadline: p.deadline, journal: o.mark.sent}
	if d.Report {
		p.addNotices(max(budget, 1) + p.news)
		behind := o.loading || len(o.owed)+len(o.waiting)+len(o.notices) > 0
		if d.Partial = behind || r.partial > 0; !behind && !s.causal.owed {
			note.cover = r.clock.Last()
			s.reader.sentCover = note.cover
		}
	} else {
		d.Partial = o.partial || min(o.waiting.due(), o.later.due()) <= now
	}
	news := p.news > 0 || mustReport || d.Report && d.Partial != o.partial
	if news {
		o.reportAt, o.newsAt, o.report = d.Seq, now, false
		if !p.onlyCut() {
			o.liveAt = now
		}
	}
	o.partial = d.Partial
	o.prompted = len(o.owed) > 0 || s.link.WaitingOps() > 0 || o.report || d.Partial && r.partial == 0
	if d.Urgent = o.urgent || d.Report && len(r.confirmations) > 0; d.Urgent {
		o.urgent, s.reader.nudgedAt = false, now
	}

	s.link.Seal(timebase.Instant(now), &d.Header, p.news)
	sortByAge(d.Patches)
	p.frame = d.AppendTo(p.frame[:0])
	s.link.Send(timebase.Instant(now), &d.Header, p.frame, news, false, note)
	if p.deferred > 0 {
		r.cfg.Count.Add(count.RepeatsDeferred, p.deferred)
	}
	r.count(count.PacketsSent)
	r.cfg.Count.Add(count.BytesSent, len(p.frame))
	r.cfg.Count.Add(count.UpdatesSent, len(d.Entries)+len(d.Patches))
}

// onlyCut reports whether the packet has a cut, and no state but the cut's.
func (p *packet) onlyCut() bool {
	d := &p.down
	return len(d.Cut) > 0 && len(d.Patches)+len(d.Ops) == 0 &&
		!slices.ContainsFunc(d.Entries, func(e wire.Entry) bool { return !e.Traits.Has(entity.TraitCausal) })
}

func (p *packet) addOwed(budget int) {
	o, taken := &p.session.out, 0
	for ; taken < len(o.owed) && p.news < budget; taken++ {
		p.addValue(o.owed[taken])
		o.owed[taken].isOwed, o.owed[taken].wasOwed = false, true
	}
	o.owed = o.owed[:copy(o.owed, o.owed[taken:])]
}

// addLoad adds the next entities for a client that has just joined.
func (r *Room) addLoad(p *packet, budget int) {
	s, o := p.session, &p.session.out
	for o.loading && p.news < budget {
		if int(o.cursor) == len(r.store.slots) {
			o.loading = false
			s.link.Queue(wire.Encode(&wire.Loaded{}))
			return
		}
		if e := r.store.slots[o.cursor]; e != nil && (e.visible() && s.sees(e) || !e.visible() && s.resumed) {
			p.addValue(o.item(e, 0))
		}
		o.cursor++
	}
}

func (p *packet) addWaiting(now shared.Time, budget int) {
	o := &p.session.out
	for len(o.later) > 0 && o.later[0].ripe <= now {
		o.queue(o.later[0], &o.waiting, o.later[0].due)
	}
	// A client that is keeping up takes them all, so their order is not worth the heap's work.
	if !o.partial && len(o.waiting) <= 512 {
		taken := 0
		for ; taken < len(o.waiting) && p.news < budget; taken++ {
			it := o.waiting[taken]
			p.add(it)
			it.heap = nil
		}
		o.waiting.cut(taken)
	}
	for len(o.waiting) > 0 && p.news < budget {
		p.addValue(o.waiting[0])
	}
}

// addRepeats adds what was sent after the packet's base, and retires what has arrived.
func (p *packet) addRepeats(now shared.Time) {
	o, d, settled := &p.session.out, &p.down, p.session.link.Settled()
	kept := o.flying[:0]
	for _, it := range o.flying {
		switch last := max(it.sentSeq, it.noticeSeq); {
		case it.emitted == d.Seq:
		case last <= settled:
			it.isFlying, it.wasOwed = false, false
			o.retire(it)
			continue
		case last <= d.Base:
		case p.size-p.news >= it.repeatLimit():
			p.deferred++
			it.forget()
			it.sentSeq, it.noticeSeq = 0, 0
			o.queue(it, &o.waiting, now)
		case it.sentSeq > d.Base:
			p.addValue(it)
		default:
			p.addNotice(it)
		}
		kept = append(kept, it)
	}
	clear(o.flying[len(kept):])
	o.flying = kept
}

// addOps adds operations. A client's packet is acknowledged only once the entities and the replies
// that it called for are on their way, so that the client can drop its own copies without a flicker.
func (p *packet) addOps(now shared.Time, budget int) {
	s, o := p.session, &p.session.out
	if len(o.owed) == 0 && len(o.replies) > 0 {
		for _, reply := range o.replies {
			s.link.Queue(reply)
		}
		o.replies, o.replyBytes, o.replying = nil, 0, true
	}
	s.reader.tellMisses(now, s.link)
	p.news += s.link.AddOps(&p.down.Header, budget, wire.MaxItems)
	if f := &s.causal.fence; f.raised && f.seq == 0 && s.link.WaitingOps() == 0 {
		f.seq = p.down.Seq
	}
	if o.replying = o.replying && s.link.WaitingOps() > 0; len(o.owed) == 0 && !o.replying {
		s.link.Confirm()
	}
}

func (p *packet) addNotices(budget int) {
	o, taken := &p.session.out, 0
	for ; taken < len(o.notices) && p.news < budget; taken++ {
		it := o.notices[taken]
		if it.isNotice = false; it.emitted != p.down.Seq && (it.heap == &o.later || p.session.outdated(it.entry)) {
			it.noticeSeq = p.down.Seq
			p.news += itemSize
			p.addNotice(it)
		}
		o.retire(it)
	}
	o.notices = o.notices[:copy(o.notices, o.notices[taken:])]
}

func (p *packet) addNotice(it *item) {
	p.down.Outdated = append(p.down.Outdated, it.entry.slot)
	p.size += itemSize
	p.mention(it)
}

// addValue adds an entity's current state, once, and takes it off its heap.
func (p *packet) addValue(it *item) {
	if it.emitted != p.down.Seq {
		p.add(it)
		it.unqueue()
	}
}

// add adds an entity's current state: as a patch if the client holds enough, and else whole.
func (p *packet) add(it *item) {
	s, d, e := p.session, &p.down, it.entry
	size, rev := itemSize, e.track.Rev()
	held, outside := it.held(d.Base, s.link.Settled()), e.visible() && !s.sees(e)
	switch {
	case outside && held != 0 && !it.isOwed:
		d.Left = append(d.Left, e.slot)
	case held != 0 && e.visible() && !outside && !e.causal() && e.track.Reaches(held):
		size = p.addPatch(e, held)
	default:
		if s.lacksLastValue(it, held) {
			d.Entries = append(d.Entries, wire.Entry{Slot: e.slot, Record: e.last.Record})
			size += e.last.Size()
		}
		entry := wire.Entry{Slot: e.slot, Orphan: e.orphan, Record: e.record()}
		if e.hidden() {
			entry.Absence, entry.Deleted, entry.Value = wire.OwnerGone, true, nil
		} else if outside {
			entry.Absence, entry.Deleted, entry.Value = wire.Outside, true, nil
		}
		d.Entries = append(d.Entries, entry)
		size += entry.Size()
	}
	if outside {
		it.forget()
		rev = 0
	} else if s.outdated(e) {
		d.Outdated = append(d.Outdated, e.slot)
	}

	p.size += size
	if repeat := it.sentSeq > d.Base && it.sent == rev && !it.unsent(); !repeat {
		p.news += size
		it.sent, it.sentSeq = rev, d.Seq
		if it.midSeq == 0 {
			it.mid, it.midSeq = rev, d.Seq
		}
	}
	p.deadline, it.deadline = min(p.deadline, it.deadline), shared.Never
	p.mention(it)
}

// addPatch adds a patch from a revision that the entity's track reaches, and returns about how many bytes it takes.
func (p *packet) addPatch(e *entry, held uint64) int {
	cached := e.patchFrom(held)
	p.down.Patches = append(p.down.Patches, wire.Patch{})
	patch := &p.down.Patches[len(p.down.Patches)-1] // filled in place, which is much quicker than copying
	patch.Slot, patch.Age, patch.Body, patch.Short = e.slot, p.clock-e.version.Stamp.Clock, cached.body, &cached.short
	if e.moves() {
		patch.Lag = uint32((min(e.version.Stamp.Clock.Sub(e.made), time.Hour) + time.Millisecond/2) / time.Millisecond)
	}
	return itemSize + len(cached.body)
}

func (p *packet) mention(it *item) {
	if it.emitted = p.down.Seq; !it.isFlying {
		it.isFlying = true
		p.session.out.flying = append(p.session.out.flying, it)
	}
}

// sortByAge puts the oldest first, for the wire's sake. Patches come nearly in order, and it is not worth much work.
func sortByAge(patches []wire.Patch) {
	for i, moves := 1, 0; i < len(patches) && moves < 4*len(patches); i++ {
		if patches[i-1].Age >= patches[i].Age {
			continue
		}
		next, j := patches[i], i
		for ; j > 0 && patches[j-1].Age < next.Age; j-- {
			patches[j] = patches[j-1]
		}
		patches[j], moves = next, moves+i-j
	}
}
