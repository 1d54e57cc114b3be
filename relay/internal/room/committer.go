package room

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// source is the client or the neighbour that an update came from, if either.
type source struct {
	session *Session
	peer    *replication.Peer
}

// committer is the one way by which an entity gets a new version. It has no state of its own.
//
// Invariant: every part that follows the table hears of every new version, in the order of commit's steps.
type committer struct {
	*env
	table        *table.Table
	roster       *roster.Roster
	absentees    *roster.Absentees
	frontier     *frontier
	storage      *storage
	tombstones   *tombstones
	digests      *digests
	sessions     *sessions
	disconnector *disconnector
	fanout       *fanout.Fanout
	peers        *replication.Peers
}

// commit applies an update if it is newer than what the room holds, and passes it on to every other client and
// neighbour. Either way it returns the entity's entry.
func (c *committer) commit(now timebase.Instant, u *wire.Update, from source) *table.Entry {
	if u.Traits.Has(entity.TraitCausal) {
		c.frontier.observe(u.Clock())
	} else {
		c.clock.Observe(u.Clock())
	}

	var writer table.Writer
	var client *fanout.Client
	if from.session != nil {
		writer, client = from.session.id, from.session.client
	}
	var change table.Change
	if !c.table.Apply(now, u, writer, &change) {
		return change.Entry
	}

	e, offset := change.Entry, c.offset(now)
	c.record(now, &change)
	if e.System() {
		c.systemChanged(now, e)
	}
	staysGoneWithOwner := !change.WasVisible && !e.Visible() && !e.Deleted()
	if !staysGoneWithOwner {
		c.fanout.Publish(now, offset, &change, client)
	}
	c.peers.Forward(now, offset, e, change.Urgency, from.peer)
	return e
}

// record brings this relay's own books up to date with a change.
func (c *committer) record(now timebase.Instant, change *table.Change) {
	e := change.Entry
	c.digests.touch(now)
	if e.Causal() {
		c.frontier.entityChanged()
	}
	if e.Durable() {
		c.storage.mark(now, e.Key())
	}
	if !change.Patchable {
		c.roster.Reassign(now, e, change.PreviousOwner)
	}
	if e.Deleted() {
		c.tombstones.add(now, e)
	}
}

// systemChanged acts on a new version of a player's record or the room's.
func (c *committer) systemChanged(now timebase.Instant, e *table.Entry) {
	if e.Key().Spawned() {
		c.playerChanged(now, e)
		return
	}
	settings, _ := wire.ParseAs[*wire.Settings](e.Value()) // vetted on the way in
	c.roster.SetSettings(*settings)
}

func (c *committer) playerChanged(now timebase.Instant, record *table.Entry) {
	transition := c.roster.SetRecord(now, record)
	p := transition.Player

	c.absentees.Remove(p.ID())
	// A process that was replaced while it was cut off has yet to be told, even if its successor has said goodbye.
	hadEarlierProcess := record.Deleted() && wire.Generation(record.Version().Session) > 0
	wasKicked := record.Deleted() && p.Kicked() != nil
	if timedOut(record) || hadEarlierProcess || wasKicked {
		c.absentees.Add(c.roomTime(now), p.ID(), now)
	}
	if s := c.sessions.of(p.ID()); s != nil && s.id.Session < record.Version().Session {
		c.disconnector.drop(now, s, errSuperseded(s.id.Session, record.Version().Session))
	}
	if transition.Arrived {
		c.peers.Announce(now)
	}
	if transition.Arrived && c.cfg.OnePerAccount {
		c.agenda.sweepBy(now)
	}
	if transition.CameOrWent {
		c.followOwner(now, p)
		c.agenda.sweepBy(max(now, c.roster.GraceEnd(p, c.view)))
	}
}

// timedOut reports whether a player's record says that it left by falling silent: see presence.departAfter.
func timedOut(record *table.Entry) bool {
	return record.Deleted() && record.Made().Logical() < record.Clock()
}

// followOwner takes a player's entities out of sight when it leaves, and brings them back when it returns.
func (c *committer) followOwner(now timebase.Instant, p *roster.Player) {
	offset := c.offset(now)
	for _, e := range p.Owned() {
		if change, changed := c.table.SetOrphan(now, e, !p.Present()); changed {
			c.fanout.Publish(now, offset, &change, nil)
		}
		if p.Present() {
			c.peers.Forward(now, offset, e, table.AtOnce, nil) // a relay that waited longer for the player has dropped it
		}
	}
}
