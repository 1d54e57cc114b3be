package room

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// fetchTimeout is how long a read waits for a silent writer.
const fetchTimeout = 2 * time.Second

// fetch is a read that the replica could not answer. It ends when the writes that were deferred when it began
// have come and, if it is timed, when everyone who may have deferred one has reported.
type fetch struct {
	requester requester
	key       wire.Key
	bound     timebase.RoomTime // zero unless it is timed
	began     timebase.Logical
	expires   timebase.Instant

	polled []*Session
	relays quorum.Call
	// ownerReported says that another relay has heard from the only player who can write the entity.
	ownerReported bool
	err           error // another relay's
}

func (f *fetch) timed() bool { return f.bound != 0 }

// kindOnRelay is one kind's writes by the players of another relay.
type kindOnRelay struct {
	kind  string
	relay entity.RelayID
}

// reads answers fetches.
//
// Invariant: an answer without an error comes behind every write that its read promises. It never passes off a stale value.
type reads struct {
	*env
	table     *table.Table
	roster    *roster.Roster
	sessions  *sessions
	peers     *replication.Peers
	deferrals *deferrals
	arbiter   *arbiter

	fetches []*fetch
	// watermarks has the time before which each other relay has passed on its players' writes to a kind.
	watermarks map[kindOnRelay]timebase.RoomTime
}

func (r *reads) idle() bool { return len(r.fetches) == 0 }

func (r *reads) start(now timebase.Instant, by requester, m *wire.Fetch) {
	if slices.ContainsFunc(r.fetches, func(f *fetch) bool { return f.requester == by }) {
		return
	}
	r.count(count.Fetches)
	f := &fetch{
		requester: by, key: m.Key, bound: min(timebase.RoomTime(m.Bound), r.roomTime(now)),
		began: r.clock.Last(), expires: now.Add(fetchTimeout),
	}
	if by.session != nil {
		f.relays = r.peers.StartCall(r.relaysToAsk(f))
	}
	r.fetches = append(r.fetches, f)
	r.agenda.recheck()
}

// relaysToAsk returns the relays that have invalidated the entity, or whose watermark is too old.
func (r *reads) relaysToAsk(f *fetch) (relays []entity.RelayID) {
	e := r.table.Find(f.key)
	for _, id := range r.view.Others() {
		invalidated := e != nil && e.DeferredOn(id)
		if invalidated || r.watermarks[kindOnRelay{f.key.Kind, id}] < f.bound {
			relays = append(relays, id)
		}
	}
	return relays
}

// receiveAnswer takes another relay's answer.
func (r *reads) receiveAnswer(from entity.RelayID, m *wire.Answer) {
	if r.table.Kind(m.Kind) != nil {
		key := kindOnRelay{m.Kind, from}
		r.watermarks[key] = max(r.watermarks[key], timebase.RoomTime(m.AsOf))
	}
	for _, f := range r.fetches {
		if !f.relays.Ack(m.Call, from) {
			continue
		}
		f.ownerReported = f.ownerReported || m.OwnerSpoke
		if m.Err != nil && f.timed() {
			f.err = m.Err
		}
	}
}

func (r *reads) recheck(now timebase.Instant) {
	r.fetches = slices.DeleteFunc(r.fetches, func(f *fetch) bool { return f.requester.gone() || r.advance(now, f) })
}

// advance polls whom it must, and answers and reports true if the fetch is over.
func (r *reads) advance(now timebase.Instant, f *fetch) bool {
	e := r.table.Find(f.key)
	r.peers.Ask(now, &f.relays, &wire.Fetch{Call: f.relays.ID(), Key: f.key, Bound: f.bound.Wire()})
	silent, ownerReported := r.pollWriters(now, f, e)
	ownerReported = ownerReported || f.ownerReported

	over, err := r.outcome(now, f, e, silent, ownerReported)
	if over {
		r.answer(now, f, e, &wire.Answer{Call: f.requester.call, Err: err, OwnerSpoke: ownerReported})
	}
	return over
}

// outcome reports whether a fetch is over, and how. silent is a local writer that has yet to report, or zero.
func (r *reads) outcome(now timebase.Instant, f *fetch, e *table.Entry, silent entity.PlayerID, ownerReported bool) (bool, error) {
	if e != nil && e.Version().Final {
		return true, nil
	}
	if silent != 0 {
		if now < f.expires {
			return false, nil
		}
		return true, fmt.Errorf("%w from player %v, who may hold a newer value", shared.ErrUnavailable, silent)
	}
	if ownerReported || f.relays.Done() && f.err == nil {
		return true, nil
	}

	mayYetAnswer := len(f.relays.Unreachable(r.view)) < len(f.relays.Pending())
	switch {
	case mayYetAnswer && now < f.expires.Add(forwardTimeout):
		return false, nil
	case !f.timed(): // a plain read promises nothing of other relays
		return true, nil
	case f.err != nil:
		return true, f.err
	}
	return true, fmt.Errorf("%w from relay %d, whose players may have written", shared.ErrUnavailable, f.relays.Pending()[0])
}

func (r *reads) answer(now timebase.Instant, f *fetch, e *table.Entry, m *wire.Answer) {
	s := f.requester.session
	if f.timed() {
		m.Kind, m.AsOf = f.key.Kind, r.watermark(now, f.key.Kind, s != nil).Wire()
	}
	if s != nil && e != nil {
		sendEntity(s.client, e, m)
	}
	f.requester.answer(now, r.peers, m)
}

// sendEntity has an entity reach a client no later than an answer: in the usual way, or inside it if it is outside the area.
func sendEntity(c *fanout.Client, e *table.Entry, m *wire.Answer) {
	switch {
	case !e.Visible() || c.Sees(e):
		c.Force(e)
	case c.Backlog() > maxBacklog/2:
		m.Err = fmt.Errorf("%w: the answers to earlier reads have yet to be delivered", shared.ErrLimit)
	default:
		m.Outside, m.Value = true, e.Value()
	}
}

// pollWriters polls the clients of this relay whose word is wanted. It returns a player that the fetch must wait for,
// or zero, and whether the only player who can write the entity has reported. e may be nil.
func (r *reads) pollWriters(now timebase.Instant, f *fetch, e *table.Entry) (silent entity.PlayerID, ownerReported bool) {
	silent = r.pollDeferrers(now, f, e)
	if !f.timed() && !r.deferrals.midBatch() {
		return silent, false
	}
	k := r.table.Kind(f.key.Kind)
	for s := range r.sessions.welcomed() {
		if s.leases.midBatchSince(f.began) {
			silent = s.id.Player
		}
		if !f.timed() || k == nil || !r.deferrals.mayDefer(now, s, k) {
			continue
		}
		if s.leases.watermark >= f.bound {
			ownerReported = ownerReported || r.isSoleWriter(s, e)
			continue
		}
		// Those who cannot write this entity are asked too, but not waited for:
		// their reports let the next reads of its kind be answered from the replica.
		if s.leases.polledAt < f.bound {
			r.poll(now, f, s)
		}
		if e != nil && (e.Version().Owner == s.id.Player || k.Traits().Has(entity.TraitShared)) {
			silent = s.id.Player
		}
	}
	if silent == 0 && f.timed() {
		silent = r.writerFromBeforeRestart(now, e)
	}
	return silent, ownerReported && silent == 0
}

// pollDeferrers polls those who have invalidated the entity in time to matter, and returns one of them, or zero.
func (r *reads) pollDeferrers(now timebase.Instant, f *fetch, e *table.Entry) (silent entity.PlayerID) {
	if e == nil {
		return 0
	}
	for _, d := range e.LocalDeferrals() {
		matters := d.Since <= f.began || d.MadeAfter < f.bound
		if d.Until <= now || !matters {
			continue
		}
		silent = d.Writer.Player
		if s := r.sessions.of(silent); s != nil && s.id == d.Writer {
			r.poll(now, f, s)
		}
	}
	return silent
}

// writerFromBeforeRestart returns a player who may have deferred a write to e under a lease that this relay has forgotten, or zero.
func (r *reads) writerFromBeforeRestart(now timebase.Instant, e *table.Entry) entity.PlayerID {
	if e == nil || e.Causal() {
		return 0
	}
	canWrite := func(p *roster.Player) bool { return e.Shared() || e.Version().Owner == p.ID() }
	if p := r.roster.FromBeforeRestart(now, r.view.Self, r.cfg.Lease, canWrite); p != nil {
		return p.ID()
	}
	return 0
}

// isSoleWriter reports whether a client owns e, which may be nil, and nobody else can come to write it without its knowing.
func (r *reads) isSoleWriter(s *Session, e *table.Entry) bool {
	if e == nil || s.ended() || e.Version().Owner != s.id.Player {
		return false
	}
	return e.Key().Spawned() && !e.Stays() && !r.arbiter.givingUp(s.id.Player, e.Key())
}

func (r *reads) poll(now timebase.Instant, f *fetch, s *Session) {
	if s.ended() || slices.Contains(f.polled, s) {
		return
	}
	r.count(count.Polls)
	f.polled = append(f.polled, s)
	s.leases.polled(r.roomTime(now))
	s.client.Tell(now, &wire.Poll{Key: f.key})
}

// watermark returns the time before which every write to a kind has reached the room, as a value or an invalidation:
// those of this relay's players, or with everywhere set of all players.
func (r *reads) watermark(now timebase.Instant, kind string, everywhere bool) timebase.RoomTime {
	k := r.table.Kind(kind)
	if k == nil || r.roster.FromBeforeRestart(now, r.view.Self, r.cfg.Lease, roster.Anyone) != nil {
		return 0
	}
	t := r.roomTime(now)
	for s := range r.sessions.welcomed() {
		if r.deferrals.mayDefer(now, s, k) {
			t = min(t, s.leases.watermark)
		}
	}
	if everywhere {
		for _, id := range r.view.Others() {
			t = min(t, r.watermarks[kindOnRelay{kind, id}])
		}
	}
	return t
}
