package replica

import (
	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/emitter"
	"github.com/driftless-go/driftless/clientsdk/internal/prefs"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
)

// minInvalidationBudget lets a packet on a narrow link invalidate a few hundred entities.
const minInvalidationBudget = 8 << 10

// sender chooses what goes in each packet, and sends it.
//
// Invariant: one packet can repeat all that is unsettled, since a Flush or an operation in it rests on those writes.
// An operation leaves no earlier than the writes that were ready before it.
type sender struct {
	session  *session.Session
	uplink   *uplink.Schedule
	clock    *clocksync.Clock
	prefs    *prefs.Prefs
	emitter  *emitter.Emitter
	writes   *writeQueue
	giveUps  *giveUps
	causal   *Causal
	barriers *Barriers
	receipts *Receipts

	packet    packet
	gate      opGate
	unsettled int // about how many bytes of writes and invalidations may have to be repeated

	packets, bytes int64
}

// opGate holds operations back behind the writes that they may rest on, but behind no later ones.
// The first ops waiting operations can go once afterWrites writes have been taken from the ready list.
type opGate struct {
	ops         int
	afterWrites uint64
}

func (g *opGate) pass(ops int) { g.ops -= ops }

func (s *sender) disconnected() {
	s.packet.disconnected()
	s.gate = opGate{}
	s.unsettled = 0
}

// due returns when send is next needed.
func (s *sender) due() timebase.Instant {
	if s.budget() == 0 {
		return s.session.Link().Due()
	}
	return min(s.uplink.Due(), s.session.Link().Due())
}

// budget returns how many bytes of new data the next packet may have.
func (s *sender) budget() int {
	if s.unsettled >= link.MaxRepeat || s.giveUps.mustLoadFirst() {
		return 0
	}
	return s.session.Link().Budget()
}

// recount brings unsettled up to date, after a packet has left or an ack has come.
func (s *sender) recount() { s.unsettled = s.writes.repeatSize(s.session.Link().Settled()) }

// send builds and sends one packet. Whatever is ready goes with it, due or not.
func (s *sender) send(now timebase.Instant) { s.sendPacket(now, false) }

// sendLast sends a connection's last packet, on the stream, with every write and all that is unsettled.
// It reports whether they fitted.
func (s *sender) sendLast(now timebase.Instant) bool {
	s.writes.releaseAll()
	s.session.Link().Rewind()
	s.sendPacket(now, true)
	return !s.writes.hasReady()
}

func (s *sender) sendPacket(now timebase.Instant, reliable bool) {
	p := &s.packet
	p.begin(now, s.clock.Estimate(now), s.uplink.WantsAck())
	budget := s.budget()

	s.prefs.QueueArea(now)
	if s.gate.ops == 0 {
		s.gateWaitingOps()
	}
	p.addReadyWrites(now, budget)
	p.addRepeats()
	s.receipts.queueQuestions()
	s.addOps(budget)

	// A packet that others can act on has a watermark, and so invalidates what is deferred. One that
	// only asks does not, or each read that missed would make other players' reads miss.
	requested := s.uplink.WantsWatermark() && budget > 0
	if requested || p.mentionsWrites || s.uplink.RepeatsWatermark(p.up.Base) {
		p.addWatermark(max(budget, minInvalidationBudget))
	}
	newData := requested || p.newBytes > 0
	s.planNext(now, newData, requested)

	size := p.send(now, newData, reliable)
	s.recount()
	s.packets++
	s.bytes += int64(size)
}

// gateWaitingOps puts all the operations that wait behind the writes that are ready now.
func (s *sender) gateWaitingOps() {
	s.gate = opGate{ops: s.session.Link().WaitingOps(), afterWrites: s.writes.released()}
}

func (s *sender) addOps(budget int) {
	if !s.writes.hasReady() {
		s.gateWaitingOps()
	}
	if s.writes.taken >= s.gate.afterWrites {
		added := s.packet.addOps(budget, s.gate.ops)
		s.gate.pass(added)
	}
}

// planNext schedules the packet after the one being built. If that leaves nothing behind,
// its ack will cover everything so far, which those who wait for acks are told.
func (s *sender) planNext(now timebase.Instant, newData, metRequest bool) {
	h := &s.packet.up.Header
	drained := s.uplink.Sent(now, uplink.Packet{
		Header: h, NewData: newData, TimedWrite: s.packet.hasTimedWrite, MetRequest: metRequest,
		WritesLeft: s.writes.hasReady(), OpsLeft: s.session.Link().WaitingOps() > 0,
	})
	if drained && h.Report {
		s.barriers.sent(h.Seq)
		s.emitter.Sent(h.Seq)
		s.causal.sent(h.Seq)
	}
	s.uplink.SendBy(s.prefs.AreaDue())
}
