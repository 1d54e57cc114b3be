package room

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/relay/internal/room/timelog"
)

// batchTimeout is how long reads wait for a client to finish a batch that spans packets, which takes a flood
// of spawns. After that its entities show as they come, so that one writer cannot fail everyone's reads.
const batchTimeout = time.Second

// batchState says whether a client's last report left something out.
type batchState uint8

const (
	batchWhole   batchState = iota
	batchOpen               // reads wait for the rest
	batchOverdue            // they have waited long enough
)

// leases is what the room knows of a client as a writer: which writes it may have deferred, and since when.
type leases struct {
	byKind   map[*table.Kind]timebase.Instant // when each of its leases on shared kinds ends
	deferred table.Set                        // the entities that it has invalidated
	// watermark is the time before which every write of the client has come, as a value or an invalidation.
	watermark timebase.RoomTime
	polledAt  timebase.RoomTime

	batch      batchState
	batchClock timebase.Logical // when the open batch began
	batchAt    timebase.Instant
	// applied leads from a packet to the clock once its batch was applied.
	applied timelog.Log[uint64, timebase.Logical]
}

// grant lets the client defer writes to a shared kind.
func (l *leases) grant(k *table.Kind, until timebase.Instant) {
	if l.byKind == nil {
		l.byKind = map[*table.Kind]timebase.Instant{}
	}
	l.byKind[k] = until
}

func (l *leases) polled(at timebase.RoomTime) { l.polledAt = at }

// midBatchSince reports whether a batch that began by the given clock is still open.
func (l *leases) midBatchSince(clock timebase.Logical) bool {
	return l.batch == batchOpen && l.batchClock <= clock
}

// deferrals tracks the lazy writes that clients have made and not sent, on this relay and on the others.
//
// Invariant: every write that a client made before its watermark has come, as a value or an invalidation, and an
// entity is marked outdated to readers from its invalidation until its value comes or its writer's lease ends.
type deferrals struct {
	*env
	table    *table.Table
	sessions *sessions
	fanout   *fanout.Fanout
	peers    *replication.Peers

	openBatches int
}

// midBatch reports whether some client is in the middle of a batch, so that no replica is a cut of the room.
func (d *deferrals) midBatch() bool { return d.openBatches > 0 }

// mayDefer reports whether a client can have deferred writes to entities of a kind. An owner always has a lease.
func (d *deferrals) mayDefer(now timebase.Instant, s *Session, k *table.Kind) bool {
	if s.state >= sessionExpired {
		return false
	}
	asOwner := s.player.OwnsKind(k) && now.Sub(s.client.HeardAt()) < d.cfg.Lease
	return asOwner || s.leases.byKind[k] > now
}

// reported takes a client's report, once its packet has been applied. at is the room time at which it was made.
func (d *deferrals) reported(now timebase.Instant, s *Session, seq uint64, at timebase.RoomTime, partial bool) {
	l, clock := &s.leases, d.tick(now)
	if partial && !s.role.Spectator {
		d.openBatch(now, l, clock)
		return
	}
	d.endBatch(now, l, batchWhole)
	if l.watermark == 0 {
		d.expireEarlier(now, s)
	}
	l.watermark = max(l.watermark, at)
	l.applied.Add(seq, clock, fanout.LogSize)
}

// expireEarlier acts on a client's first report, which makes up for what it deferred on its earlier connections.
func (d *deferrals) expireEarlier(now timebase.Instant, s *Session) {
	for _, earlier := range d.sessions.lapsed {
		if earlier.player == s.player {
			d.expire(now, earlier)
		}
	}
}

func (d *deferrals) openBatch(now timebase.Instant, l *leases, clock timebase.Logical) {
	if l.batch != batchWhole {
		return
	}
	l.batch, l.batchClock, l.batchAt = batchOpen, clock, now
	d.openBatches++
	d.agenda.sweepBy(now.Add(batchTimeout))
}

// endBatch lets replicas be read again once no client is in the middle of a batch.
func (d *deferrals) endBatch(now timebase.Instant, l *leases, next batchState) {
	wasOpen := l.batch == batchOpen
	l.batch = next
	if !wasOpen {
		return
	}
	d.agenda.recheck()
	d.openBatches--
	if d.openBatches == 0 {
		d.fanout.PromptPartial(now)
	}
}

// invalidate marks an entity outdated, on the word of a client that may write it.
func (d *deferrals) invalidate(now timebase.Instant, s *Session, key wire.Key) {
	e, l := d.table.Find(key), &s.leases
	if e == nil || !mayWriteLazily(s, e) || e.DeferredBy(s.id) {
		return
	}
	if l.deferred == nil {
		l.deferred = table.Set{}
	}
	l.deferred[e] = struct{}{}
	first := e.AddDeferral(table.Deferral{Writer: s.id, Since: d.clock.Tick(0), MadeAfter: l.watermark, Until: now.Add(d.cfg.Lease)})
	d.localChanged(now, e, first)
}

func mayWriteLazily(s *Session, e *table.Entry) bool {
	if s.role.Spectator || e.System() || e.Causal() {
		return false
	}
	return e.Shared() || e.Version().Owner == s.id.Player
}

// resolve ends a client's deferral of a write to an entity, if there is one.
func (d *deferrals) resolve(now timebase.Instant, s *Session, e *table.Entry) {
	if !e.DeferredBy(s.id) {
		return
	}
	delete(s.leases.deferred, e)
	d.localChanged(now, e, e.RemoveDeferral(s.id))
}

// expire ends the leases of a session that has ended.
func (d *deferrals) expire(now timebase.Instant, s *Session) {
	s.advance(sessionExpired)
	s.leases.byKind = nil
	d.endBatch(now, &s.leases, batchOverdue)
	for _, e := range s.leases.deferred.Sorted() {
		d.resolve(now, s, e)
	}
}

// sweep gives up on a client's batch and deferred writes, as far as their time is up.
func (d *deferrals) sweep(now timebase.Instant, s *Session) {
	l := &s.leases
	if l.batch == batchOpen {
		overdueAt := l.batchAt.Add(batchTimeout)
		if now >= overdueAt {
			d.endBatch(now, l, batchOverdue)
		} else {
			d.agenda.sweepBy(overdueAt)
		}
	}
	runOut := func(deferral table.Deferral) bool { return deferral.Writer == s.id && deferral.Until <= now }
	for _, e := range l.deferred.Sorted() {
		if slices.ContainsFunc(e.LocalDeferrals(), runOut) {
			d.resolve(now, s, e)
		}
	}
}

// localChanged passes on a change in this relay's deferrals. Other relays hear only of the first and the last.
func (d *deferrals) localChanged(now timebase.Instant, e *table.Entry, tellPeers bool) {
	if tellPeers {
		e.StampDeferrals(d.tick(now))
		d.peers.ForwardDeferrals(now, e, nil)
	}
	d.refresh(now, e)
}

// mergeRemote takes a neighbour's word on whether some relay's clients have deferred writes to an entity.
func (d *deferrals) mergeRemote(now timebase.Instant, m wire.Deferral, from *replication.Peer) {
	e, clock := d.table.Find(m.Key), timebase.Logical(m.Clock)
	if e == nil || e.Causal() || d.view.Member(m.Relay) == nil {
		return
	}
	if m.Relay == d.view.Self {
		if clock > e.DeferralsClock() { // it is from before a restart, and must be overruled
			d.clock.Observe(clock)
			d.localChanged(now, e, true)
		}
		return
	}
	if e.MergeRemoteDeferral(m) {
		d.peers.ForwardDeferrals(now, e, from)
		d.refresh(now, e)
	}
}

// dropUnreachable forgets the deferrals of the relays that have just been lost, so that reads go on without them.
func (d *deferrals) dropUnreachable(now timebase.Instant, old *group.View) {
	for _, m := range old.Members {
		if !m.Up || d.view.Up(m.ID) {
			continue
		}
		for e := range d.table.All() {
			if e.DropRemoteDeferral(m.ID) {
				d.refresh(now, e)
			}
		}
	}
}

func (d *deferrals) refresh(now timebase.Instant, e *table.Entry) {
	d.agenda.recheck()
	d.fanout.RefreshOutdated(now, e)
}
