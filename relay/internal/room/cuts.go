package room

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"iter"
	"maps"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// writerMemory is how long the room remembers which of an absent player's bundles it has had.
const writerMemory = time.Hour

// cuts joins the ring, which hides causal writes until they may be shown, to the rest of the room.
// The visible half of the dual cache is the table: showing a version commits its writes, and they reach clients and
// neighbours as any update does. Every Sync carries the frontier, which is the tail's word to the others, and which
// brings a relay that has lost its memory up to date.
//
// Invariant: whatever the ring shows is published before the call into it returns, so a client is shown only whole cuts.
type cuts struct {
	*env
	frontier  *frontier
	roster    *roster.Roster
	sessions  *sessions
	peers     *replication.Peers
	limits    *limits
	committer *committer

	ring    *causal.Ring
	writers map[entity.PlayerID]*causalWriter
	probed  wire.Vector // what empty versions have been sent round for

	// Of the call into the ring that is in progress, for its calls back.
	now  timebase.Instant
	from *replication.Peer // whose word is being acted on, if anyone's
}

// causalWriter is the serials of a player's last bundle that was accepted here, and that was shown.
type causalWriter struct {
	accepted, shown uint64
	usedAt          timebase.Instant
}

func (c *cuts) start() {
	c.ring = causal.New(c, c.view.Self, c.cfg.Instance>>2)
	c.writers = map[entity.PlayerID]*causalWriter{}
}

// Send is for the ring.
func (c *cuts) Send(to entity.RelayID, m wire.Message) { c.peers.Send(c.now, to, m) }

// Show is for the ring.
func (c *cuts) Show(v *wire.RingVersion) {
	bundle, err := wire.ParseAs[*wire.Bundle](v.Bundle)
	if err != nil {
		return // it only carried a clock
	}
	w := c.writer(c.now, v.Writer)
	w.shown = max(w.shown, bundle.Serial)
	if v.Origin == c.view.Self {
		c.limits.releaseOldest()
	}
	for i := range bundle.Writes {
		u := wire.Update{Record: bundle.Writes[i].Record(v.Writer, bundle.Order), Urgency: table.AtOnce}
		c.committer.commit(c.now, &u, source{peer: c.from})
	}
}

func (c *cuts) writer(now timebase.Instant, id entity.PlayerID) *causalWriter {
	w := c.writers[id]
	if w == nil {
		w = new(causalWriter)
		c.writers[id] = w
	}
	w.usedAt = now
	return w
}

// lastSerial returns the serial of a player's last bundle that the room has had.
func (c *cuts) lastSerial(now timebase.Instant, id entity.PlayerID) uint64 {
	w := c.writer(now, id)
	return max(w.accepted, w.shown)
}

// backlog returns about how many bytes of causal writes are not shown yet.
func (c *cuts) backlog() int { return c.ring.Backlog() }

// withRing calls into the ring, and then makes known whatever it has shown. from is whose word that was on.
func (c *cuts) withRing(now timebase.Instant, from *replication.Peer, do func()) {
	c.now, c.from = now, from
	do()
	shown := c.ring.Frontier()
	if c.frontier.published.Vector.Covers(shown) {
		return
	}
	c.frontier.publish(wire.Frontier{Vector: shown, Seal: c.seal(shown)})
	c.agenda.recheck()
	clock := c.tick(now)
	for _, s := range c.sessions.live {
		if w := c.writers[s.id.Player]; w != nil {
			s.cut.noteShown(w.shown, clock)
		}
	}
	c.peers.ForwardFrontier(now, from)
}

// seal keeps a client from inventing a frontier, which would expose hidden versions or stall it.
func (c *cuts) seal(v wire.Vector) (seal [16]byte) {
	mac := hmac.New(sha256.New, c.cfg.SealKey)
	mac.Write(append(v.AppendTo(nil), c.cfg.Name...))
	copy(seal[:], mac.Sum(nil))
	return seal
}

// setMembers closes the ring over the view's members.
func (c *cuts) setMembers(now timebase.Instant) {
	c.frontier.forgetOutsiders(c.view)
	c.withRing(now, nil, func() {
		c.ring.SetMembers(now, c.view.Epoch, c.view.IDs())
		if c.view.Whole() {
			c.ring.StartNumbering(now, c.roomTime(now))
		}
	})
}

// submit sends round the ring a client's bundle that has passed its checks, and will add size to the room.
func (c *cuts) submit(now timebase.Instant, s *Session, serial uint64, encoded []byte, size table.Footprint) {
	c.writer(now, s.id.Player).accepted = serial
	c.limits.reserve(size)
	c.withRing(now, nil, func() { c.ring.Accept(now, c.roomTime(now), s.id.Player, s.cut.deps, encoded) })
}

// resubmit sends a snapshot's bundles round the ring as if this relay had just accepted them. Their own clocks order their writes.
func (c *cuts) resubmit(now timebase.Instant, versions []wire.RingVersion) {
	c.withRing(now, nil, func() {
		for _, v := range versions {
			c.limits.reserve(table.Footprint{})
			c.ring.Accept(now, c.roomTime(now), v.Writer, nil, v.Bundle)
		}
	})
}

// welcome starts a client from the frontier that it last had.
func (c *cuts) welcome(now timebase.Instant, s *Session, last *wire.Frontier) {
	_ = c.depend(now, s, last) // a lone relay that has restarted knows neither the seal nor the writes
	s.cut.noteShown(c.writer(now, s.id.Player).shown, c.clock.Last())
}

// depend has a client shown at least a frontier, if some relay of the group has really shown it.
func (c *cuts) depend(now timebase.Instant, s *Session, f *wire.Frontier) error {
	hasPast := len(f.Vector) > 0
	if hasPast || c.frontier.order != 0 {
		s.cut.owe()
	}
	s.client.WakeNow(now)
	if seal := c.seal(f.Vector); hasPast && !hmac.Equal(seal[:], f.Seal[:]) {
		return fmt.Errorf("%w: the causal past is not from room %q of this group", shared.ErrInvalid, c.cfg.Name)
	}
	s.cut.depend(f.Vector)
	c.reach(now, f.Vector)
	return nil
}

// reach shows a frontier at once, unless the relay has lost part of it. It then sends an empty version
// round the ring, which comes back behind all of it that any member still has.
func (c *cuts) reach(now timebase.Instant, v wire.Vector) {
	c.withRing(now, nil, func() {
		shown := c.ring.Integrate(v)
		if !shown && !c.probed.Covers(v) {
			c.probed = c.probed.Join(v)
			c.ring.Accept(now, c.roomTime(now), 0, v, nil)
		}
	})
}

// beginSync takes the frontiers of a neighbour's Sync, before its entities are merged.
func (c *cuts) beginSync(now timebase.Instant, p *replication.Peer, m *wire.Sync) {
	c.frontier.need(m.Frontier)
	c.frontier.need(m.Needed)
	c.withRing(now, p, func() {
		c.ring.Integrate(m.Frontier)
		c.ring.Integrate(m.Needed)
	})
}

// endSync shows a neighbour's frontier, once the table has all the entities within it.
func (c *cuts) endSync(now timebase.Instant, p *replication.Peer, m *wire.Sync) {
	c.frontier.noteRest(p.ID())
	c.withRing(now, p, func() { c.ring.Adopt(m.Frontier) })
	c.seekNeeded(now)
}

// seekNeeded asks the ring for what no neighbour's Sync has brought, since the copy that was sending it may have gone.
func (c *cuts) seekNeeded(now timebase.Instant) {
	if c.peers.NeighboursSynced() {
		c.reach(now, c.frontier.needed)
	}
}

// frontiers returns what a Sync says: what is shown, and how far the entities reach if that is further.
func (c *cuts) frontiers() (shown, needed wire.Vector) {
	shown = c.ring.Frontier()
	if shown.Covers(c.frontier.needed) {
		return shown, nil
	}
	return shown, c.frontier.needed
}

// receivePass takes a version from the relay before this one in the ring.
func (c *cuts) receivePass(now timebase.Instant, from entity.RelayID, m *wire.Pass) error {
	if v := &m.Version; len(v.Bundle) > 0 {
		if err := validateBundle(v.Bundle); err != nil {
			return err
		}
		v.Bundle = bytes.Clone(v.Bundle)
	}
	c.withRing(now, nil, func() { c.ring.Receive(now, from, m) })
	return nil
}

func validateBundle(encoded []byte) error {
	bundle, err := wire.ParseAs[*wire.Bundle](encoded)
	if err != nil {
		return err
	}
	for _, w := range bundle.Writes {
		if w.Deleted {
			continue
		}
		if err := entity.Validate(w.Value, shared.MaxValueDepth); err != nil {
			return err
		}
	}
	return nil
}

func (c *cuts) receivePassed(now timebase.Instant, from entity.RelayID, m *wire.Passed) {
	c.withRing(now, nil, func() { c.ring.Acknowledged(now, from, m) })
}

// offer has every client sent a cut, if causal entities have changed.
func (c *cuts) offer(now timebase.Instant) {
	if !c.frontier.takeOffer(now, c.peers.MidCausalSync()) {
		return
	}
	for _, s := range c.sessions.live {
		s.cut.owe()
		s.client.WakeForCut(now)
	}
}

// tickRing lets the ring acknowledge and probe, and returns when it next needs to.
func (c *cuts) tickRing(now timebase.Instant) timebase.Instant {
	c.now = now
	return c.ring.Tick(now)
}

// addCut ends a packet's entities with a cut, if the client is owed one and has been sent all that is in it.
func (c *cuts) addCut(p *fanout.Packet, s *Session) {
	repeat := s.cut.reopen(p)
	entitiesSent := !s.client.Loading() && !s.client.CausalWaiting()
	fits := repeat || p.Budget() > 0
	if !entitiesSent || !fits || s.cut.due() == timebase.Never {
		return
	}
	cut := wire.Cut{Frontier: c.frontier.published, Order: c.frontier.order.Wire()}
	if w := c.writers[s.id.Player]; w != nil {
		cut.Shown = w.shown
	}
	p.AddCut(&cut, repeat)
	s.cut.sent(p.Seq(), repeat)
}

func (c *cuts) sweep(now timebase.Instant) {
	maps.DeleteFunc(c.writers, func(id entity.PlayerID, w *causalWriter) bool {
		return now.Sub(w.usedAt) > writerMemory && !c.roster.IsPresent(id)
	})
	c.seekNeeded(now)
}

// hiddenBundles visits the versions that are not shown yet and have writes.
func (c *cuts) hiddenBundles() iter.Seq2[causal.Hidden, *wire.Bundle] {
	return func(yield func(causal.Hidden, *wire.Bundle) bool) {
		for h := range c.ring.Hidden() {
			bundle, err := wire.ParseAs[*wire.Bundle](h.Bundle)
			if err == nil && !yield(h, bundle) {
				return
			}
		}
	}
}
