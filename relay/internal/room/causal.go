package room

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/shared"
)

// The visible half of the dual cache is the room's store: showing a version merges its writes there,
// and they reach clients and neighbours as any update does. Every Sync carries the frontier, which is
// the tail's word to the others, and which brings a relay that has lost its memory up to date.

// writerMemory is how long the room remembers which of an absent player's bundles it has had.
const writerMemory = time.Hour

// causalDue puts causal entities ahead of all others, so that a cut need not wait for a backlog of those.
const causalDue shared.Time = 0

type causalState struct {
	ring *causal.Ring
	now  shared.Time // of the call in progress, for the ring's calls back
	from *peer       // whose word is being acted on, if anyone's

	published wire.Frontier // as clients and neighbours are being told
	order     shared.Time
	changedAt shared.Time
	changed   bool // clients have yet to be offered a new cut
	torn      bool // a neighbour is part way through sending causal entities
	// needed is how far the store's entities reach. It is past the frontier only while a relay that
	// has lost its memory is part way through a neighbour's state, which is then no cut to show.
	needed wire.Vector
	probed wire.Vector // what empty versions have been sent round for
	// footprints is those of the hidden bundles that were accepted here, in order, and reserved their sum.
	footprints ring.Ring[footprint]
	reserved   footprint
	writers    map[entity.PlayerID]*causalWriter
}

// causalWriter is the serials of a player's last bundle that was accepted here, and that was shown.
type causalWriter struct {
	accepted, shown uint64
	at              shared.Time
}

// causalSession is a client's dealings with causal entities.
type causalSession struct {
	room    *causalState
	deps    wire.Vector // it is sent no cut below this
	fence   fence
	owed    bool    // it has yet to be sent the newest cut
	sentSeq uint64  // the packet that last had a cut
	shown   timeLog // from the serial of its bundle to the clock at which it was shown
}

// ringHost is the room as its ring sees it.
type ringHost struct{ *Room }

func (h ringHost) Post(to entity.RelayID, m wire.Message) { h.post(h.causal.now, to, m) }

func (h ringHost) Show(v *wire.RingVersion) {
	bundle, err := wire.ParseAs[*wire.Bundle](v.Bundle)
	if err != nil {
		return // it only carried a clock
	}
	c := &h.causal
	w := h.causalWriter(c.now, v.Writer)
	if w.shown = max(w.shown, bundle.Serial); v.Origin == h.view.Self {
		c.unreserve()
	}
	for i := range bundle.Writes {
		h.merge(c.now, &wire.Update{Record: bundle.Writes[i].Record(v.Writer, bundle.Order), Urgency: atOnce}, source{peer: c.from})
	}
}

func (r *Room) causalWriter(now shared.Time, id entity.PlayerID) *causalWriter {
	w := r.causal.writers[id]
	if w == nil {
		w = new(causalWriter)
		r.causal.writers[id] = w
	}
	w.at = now
	return w
}

// withRing calls into the ring, and then makes known whatever it has shown. from is whose word that was on.
func (r *Room) withRing(now shared.Time, from *peer, do func(ring *causal.Ring)) {
	c := &r.causal
	c.now, c.from = now, from
	do(c.ring)
	frontier := c.ring.Frontier()
	if c.published.Vector.Covers(frontier) {
		return
	}
	c.published, c.changed, r.recheck = wire.Frontier{Vector: frontier, Seal: r.seal(frontier)}, true, true
	clock := r.clock.Tick(r.cfg.RoomTime(now))
	for _, s := range r.sessions {
		if w := c.writers[s.player.id]; w != nil {
			s.causal.shown.add(w.shown, clock, logSize)
		}
	}
	for _, p := range r.peers {
		if p != from && p.theirs != 0 {
			p.due = min(p.due, r.hearsayDue(now, p, from, 0))
		}
	}
}

// whole reports whether the store's causal entities are a cut.
func (c *causalState) whole() bool { return !c.torn && c.published.Vector.Covers(c.needed) }

// offerCut has every client sent a cut, if causal entities have changed.
func (r *Room) offerCut(now shared.Time) {
	c := &r.causal
	if c.torn = slices.ContainsFunc(r.peers, func(p *peer) bool { return p.torn }); !c.changed || !c.whole() {
		return
	}
	c.changed, c.changedAt = false, now
	for _, s := range r.sessions {
		s.causal.owed = true
		s.wake = min(s.wake, max(now, s.restedForCut()))
	}
}

func (r *Room) seal(v wire.Vector) (seal [16]byte) {
	mac := hmac.New(sha256.New, r.cfg.SealKey)
	mac.Write(append(v.AppendTo(nil), r.cfg.Name...))
	copy(seal[:], mac.Sum(nil))
	return seal
}

// depend has a client shown at least a frontier, if some relay of the group has really shown it.
func (r *Room) depend(now shared.Time, s *Session, f *wire.Frontier) error {
	s.causal.owed = s.causal.owed || len(f.Vector) > 0 || r.causal.order != 0
	s.wake = now
	if seal := r.seal(f.Vector); len(f.Vector) > 0 && !hmac.Equal(seal[:], f.Seal[:]) {
		return fmt.Errorf("%w: the causal past is not from room %q of this group", shared.ErrInvalid, r.cfg.Name)
	}
	s.causal.deps = s.causal.deps.Join(f.Vector)
	r.reach(now, f.Vector)
	return nil
}

// reach shows a frontier at once, unless the relay has lost part of it. It then sends an empty version
// round the ring, which comes back behind all of it that any member still has.
func (r *Room) reach(now shared.Time, frontier wire.Vector) {
	r.withRing(now, nil, func(ring *causal.Ring) {
		if c := &r.causal; !ring.Integrate(frontier) && !c.probed.Covers(frontier) {
			c.probed = c.probed.Join(frontier)
			ring.Accept(now, r.cfg.RoomTime(now), 0, frontier, nil)
		}
	})
}

// receivePass takes a version from the relay before this one in the ring.
func (r *Room) receivePass(now shared.Time, from entity.RelayID, m *wire.Pass) error {
	if v := &m.Version; len(v.Bundle) > 0 {
		bundle, err := wire.ParseAs[*wire.Bundle](v.Bundle)
		for i := 0; err == nil && i < len(bundle.Writes); i++ {
			if w := &bundle.Writes[i]; !w.Deleted {
				err = entity.Validate(w.Value, shared.MaxValueDepth)
			}
		}
		if err != nil {
			return err
		}
		v.Bundle = bytes.Clone(v.Bundle)
	}
	r.withRing(now, nil, func(ring *causal.Ring) { ring.Receive(now, from, m) })
	return nil
}

// cutDue returns when a client is to be sent the newest cut.
func (s *Session) cutDue() shared.Time {
	c := s.causal.room
	if !s.causal.owed || c.changed || !c.whole() || !c.published.Vector.Covers(s.causal.deps) {
		return shared.Never
	}
	return c.changedAt
}

// addCut ends a packet's entities with a cut, if the client is owed one and has been sent all that is in it.
func (r *Room) addCut(p *packet, budget int) {
	s, c, d := p.session, &r.causal, &p.down
	repeat := s.causal.sentSeq > d.Base && !s.causal.owed
	s.causal.owed = s.causal.owed || repeat
	if s.out.loading || s.out.waiting.due() == causalDue || s.cutDue() == shared.Never || budget == 0 && !repeat {
		return
	}
	cut := wire.Cut{Frontier: c.published, Order: c.order}
	if w := c.writers[s.player.id]; w != nil {
		cut.Shown = w.shown
	}
	d.Cut, s.causal.owed = wire.Encode(&cut), false
	if p.size += len(d.Cut); !repeat {
		p.news += len(d.Cut)
		s.causal.sentSeq = d.Seq
	}
}

func (r *Room) sweepCausal(now shared.Time) {
	c := &r.causal
	for id, w := range c.writers {
		if now.Sub(w.at) > writerMemory && !r.isHere(id) {
			delete(c.writers, id)
		}
	}
	if r.inStep() {
		r.reach(now, c.needed) // the neighbour that was sending it may have gone
	}
}

// HiddenWrite describes a bundle that this relay holds and does not show yet.
type HiddenWrite struct {
	Origin entity.RelayID
	Writer entity.PlayerID
	Serial uint64
	Lap    int
}

// HiddenWrites returns up to limit of the bundles that are not shown yet.
func (r *Room) HiddenWrites(limit int) (writes []HiddenWrite) {
	for h := range r.causal.ring.Hidden() {
		if len(writes) == limit {
			break
		}
		if bundle, err := wire.ParseAs[*wire.Bundle](h.Bundle); err == nil {
			writes = append(writes, HiddenWrite{h.Origin, h.Writer, bundle.Serial, h.Lap})
		}
	}
	return writes
}

// HiddenBytes returns about how many bytes of causal writes are not shown yet.
func (r *Room) HiddenBytes() int { return r.causal.ring.Backlog() }
