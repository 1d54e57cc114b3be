// Package replica is a client's cached copy of a room, with its writes on their way to a relay.
//
// A Replica has no sockets, goroutines or clock, and is not safe for concurrent use. Methods take
// a reading of the client's monotonic clock, called now. After any of them the caller calls Tick
// by the time that Due gives. No wall clock is ever read.
package replica

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// A client that has not heard from its relay for suspicion asks for a sign of life every
	// probeInterval, and gives the link up after maxProbes. Counting probes and not time keeps
	// a client whose own process was held up from blaming the relay.
	suspicion     = link.Heartbeat + 250*time.Millisecond
	probeInterval = 100 * time.Millisecond
	maxProbes     = 10
	// echoAfter has a client answer the relay's heartbeat. It then needs no timer of its own
	// to stay in the room, and a hidden browser tab has few.
	echoAfter     = link.Heartbeat - 100*time.Millisecond
	sweepInterval = time.Second
)

var errSilent = fmt.Errorf("%w: the relay stopped answering", shared.ErrDisconnected)

// Config is what a replica needs of its client.
type Config struct {
	Room         string
	Secret       wire.Secret
	Token        string
	Profile      wire.Profile
	Settings     *wire.Settings // for the room, if it has none
	Spectator    bool
	Stranger     bool
	Area         wire.Area
	LazyInterval time.Duration
}

// Stats counts what a replica has done.
type Stats struct {
	PacketsSent, PacketsReceived, BytesSent, BytesReceived int64
	Updates, Fetches, Rollbacks, MissedDeadlines           int64
	RemovalsDropped, EventsLost                            int64
	LastMiss                                               time.Duration
}

// Replica is one client's copy of a room.
type Replica struct {
	cfg    Config
	me     entity.PlayerID
	clock  clock
	kinds  map[string]*Kind
	group  []wire.Member
	loose  map[string]time.Duration
	area   wire.Area
	roster roster
	events events
	causal causalState
	stats  Stats

	session      uint32
	helloProfile []byte      // encoded, as the last hello had it
	conn         *connection // nil between connections
	loaded       bool        // has been, on some connection
	lapsed       bool        // since it last loaded, it has been away for as long as the grace
	readUntil    shared.Time // when the lease for reading ends
	splitAt      shared.Time // in room time: since when the group may have been split, or Never
	heard        shared.Time // a relay's clock, when last heard

	spawned uint64
	pending pending
	calls   calls
	giveUps map[wire.Key]*giveUp
	takes   map[wire.Key]take
	tickets uint32 // how many takes there have been

	changes    uint64 // counts changes to what is shown
	news       bool   // something has changed since TakeNews
	removed    removals
	ahead      []*Entry
	rollbackAt shared.Time
	sweepAt    shared.Time
}

// connection is what lasts as long as one connection to a relay.
type connection struct {
	conn         link.Conn
	link         *link.Link[struct{}]
	relay        entity.RelayID
	revision     wire.Revision
	attachedAt   shared.Time
	epoch        shared.Time
	lease, grace time.Duration
	area         wire.Area // as last sent
	areaAt       shared.Time
	slots        slots
	staged       map[wire.Key]state // causal entities that wait for a cut
	hadCut       bool
	drafts       drafts
	missing      missing

	loaded   bool
	complete bool // the replica is a cut of the relay's room: nothing is missing without a notice
	arrivals []arrival
	probes   int
	probedAt shared.Time

	sendAt  shared.Time // when there is news to send
	newsAt  shared.Time
	timedAt shared.Time // when a timed write last went
	// wroteAt is when a timed write was last made, and burstAt when one last came on the heels of another.
	wroteAt, burstAt shared.Time
	reportAt         uint64 // the last report with news
	report           bool   // the next packet is to be a report even if it has nothing in it
	urgent           bool
	drainedAt        shared.Time // when a packet last left no operation waiting
	unsettled        int         // about how many bytes of writes and notices may have to be repeated
	// The first gatedOps waiting operations can go once gate writes have been taken from ready.
	gatedOps int
	gate     uint64

	up    wire.Up
	down  wire.Down
	frame []byte
}

// New returns an empty replica.
func New(cfg Config) *Replica {
	return &Replica{
		cfg: cfg, me: cfg.Secret.Player(), kinds: map[string]*Kind{}, loose: map[string]time.Duration{},
		pending: pending{heldDue: shared.Never}, calls: calls{open: map[uint64]*Call{}}, rollbackAt: shared.Never, splitAt: shared.Never,
		giveUps: map[wire.Key]*giveUp{}, takes: map[wire.Key]take{}, area: cfg.Area, roster: roster{players: map[entity.PlayerID]Player{}},
		events: events{inboxes: map[string]*Inbox{}, senders: map[entity.PlayerID]lastEvent{}, stubs: map[entity.PlayerID]sentEvent{}},
	}
}

// Hello returns the first message for a new connection.
func (r *Replica) Hello() *wire.Hello {
	r.session++
	hello := &wire.Hello{
		Versions: wire.OurVersions(), Room: r.cfg.Room, Secret: r.cfg.Secret, Session: r.session, Token: r.cfg.Token,
		Profile: r.cfg.Profile, Resumed: r.loaded, Bookmark: r.bookmark(), Stranger: r.cfg.Stranger && !r.loaded,
		Spectator: r.cfg.Spectator, Ops: r.settings(),
	}
	// If the group has lost the room, it gets back the settings that it had.
	if settings := cmp.Or(r.roster.settings, r.cfg.Settings); settings != nil {
		hello.Founding, hello.Settings = true, *settings
	}
	r.helloProfile = wire.Encode(&hello.Profile)
	return hello
}

// Attach starts on a connection whose Hello, sent at the given time, has been welcomed.
func (r *Replica) Attach(now, helloAt shared.Time, conn link.Conn, w *wire.Welcome) {
	r.conn = &connection{
		conn: conn, link: link.New[struct{}](timebase.Instant(now), conn), relay: w.Relay, attachedAt: now, epoch: w.Time, lease: w.Lease.Sub(0),
		grace: w.Grace.Sub(0), area: r.area, staged: map[wire.Key]state{},
		sendAt: now, report: true,
	}
	rtt := max(0, (now - w.Hold).Sub(helloAt))
	r.conn.link.Sample(rtt)
	r.clock.restart(now, w.Time, rtt)
	r.lapsed = r.lapsed || now.Sub(r.readUntil)+link.ReadLease >= r.conn.grace
	r.readUntil, r.news = helloAt.Add(link.ReadLease), true
	for _, op := range r.settings() { // they may have changed since the hello
		r.conn.link.Queue(op)
	}
	if !bytes.Equal(wire.Encode(&r.cfg.Profile), r.helloProfile) {
		r.tell(now, &r.cfg.Profile)
	}
	if !r.loaded {
		r.events.joined = w.Joined
	}
	r.resendWrites()
	r.resendEvents()
	r.causal.bundles.resend(r.conn, w.Taken)
	r.resendCalls(now)
}

// SetRevision says which revision the relay's Welcome had, just after Attach.
func (r *Replica) SetRevision(revision wire.Revision) { r.conn.revision = revision }

// Detach ends the connection, if there is one. The replica keeps what it has, and takes writes.
func (r *Replica) Detach(now shared.Time) {
	if r.conn == nil {
		return
	}
	r.conn.conn.Close()
	r.conn, r.news, r.rollbackAt = nil, true, shared.Never
	for _, k := range r.kinds {
		k.leaseUntil, k.fresh = 0, 0
	}
	r.expireCalls(now)
}

// Leave says goodbye and detaches. With again set the player stays, and means to connect elsewhere.
func (r *Replica) Leave(now shared.Time, again bool) {
	c := r.conn
	if c == nil {
		return
	}
	// The goodbye frees the relay from asking after lazy writes, so they go ahead of it.
	// If they do not fit, a player who stays lets the connection lapse with its leases.
	r.pending.releaseAll()
	c.link.Rewind()
	r.send(now, true)
	if !again || r.pending.ready.Len() == 0 {
		c.conn.Send(wire.Encode(&wire.Goodbye{Again: again}))
	}
	r.Detach(now)
}

// Due returns when Tick is next needed.
func (r *Replica) Due() shared.Time {
	due := min(r.sweepAt, r.rollbackAt, r.calls.expireAt)
	if r.conn != nil {
		due = min(due, r.sendDue(), r.pending.heldDue, r.probeDue())
	}
	return due
}

// Tick does what is due. An error means that the connection is lost, and the caller then detaches.
func (r *Replica) Tick(now shared.Time) error {
	if now >= r.sweepAt {
		r.sweepAt = now.Add(sweepInterval)
		r.sweepRemoved(now)
		r.sweepEvents(now)
		r.sweepTakes(now)
		r.sweepGiveUps(now)
	}
	if now >= r.rollbackAt {
		r.rollBackAhead(now)
	}
	if now >= r.calls.expireAt {
		r.expireCalls(now)
	}
	c := r.conn
	if c == nil {
		return nil
	}
	if now >= r.pending.heldDue && r.pending.releaseDue(now) {
		c.sendAt = now
	}
	if now >= r.probeDue() {
		if c.probes >= r.probeLimit() {
			return errSilent
		}
		c.probes, c.probedAt, c.urgent = c.probes+1, now, true
		r.send(now, false)
	}
	for r.sendDue() <= now {
		r.send(now, false)
	}
	return nil
}

// probeDue returns when to ask for a sign of life: when the relay is silent, or does not seem to hear us.
func (r *Replica) probeDue() shared.Time {
	c := r.conn
	due := shared.Time(c.link.HeardAt()).Add(suspicion)
	if c.complete {
		due = min(due, r.readUntil.Add(2*suspicion+c.link.RTT()-link.ReadLease))
	}
	return max(due, c.probedAt.Add(probeInterval))
}

func (r *Replica) probeLimit() int {
	limit := maxProbes + int(r.conn.link.RTT()/probeInterval)
	if !r.conn.loaded && !r.conn.conn.Datagrams() {
		limit *= 3 // on a slow stream, one large entity is a long silence
	}
	return limit
}

// Status describes the connection.
type Status struct {
	Connected     bool // and loaded
	Relay         entity.RelayID
	RTT, MinDelta time.Duration
}

// Status describes the connection.
func (r *Replica) Status() Status {
	c := r.conn
	if c == nil {
		return Status{}
	}
	return Status{c.loaded, c.relay, c.link.RTT(), r.minDelta()}
}

// minDelta is the least Δ within which a write gets to a reader whose link is like this one.
func (r *Replica) minDelta() time.Duration { return 2*r.conn.link.Transit() + 10*time.Millisecond }

// Player returns the client's identity.
func (r *Replica) Player() entity.PlayerID { return r.me }

// Group returns the relays that host the room. The caller must not change the result.
func (r *Replica) Group() []wire.Member { return r.group }

// SetGroup says which relays host the room, when the client is not connected to any of them.
func (r *Replica) SetGroup(members []wire.Member) { r.group = members }

// SetToken replaces the token in later hellos.
func (r *Replica) SetToken(token string) { r.cfg.Token = token }

// Stats returns the counters.
func (r *Replica) Stats() Stats { return r.stats }

// Now returns the room time. It never goes back.
func (r *Replica) Now(now shared.Time) shared.Time { return r.clock.steady(now) }

// TakeNews reports whether anything that a game can see has changed since the last call.
func (r *Replica) TakeNews() bool {
	news := r.news
	r.news = false
	return news
}

// Loosen sets the reader's own Δ for a kind, or for the room if kind is empty. Zero removes it.
func (r *Replica) Loosen(now shared.Time, kind string, delta time.Duration) {
	if r.loose[kind] != delta {
		r.loose[kind] = delta
		r.tell(now, &wire.Loosen{Kind: kind, Delta: shared.Time(0).Add(delta)})
	}
}

// settings returns the operations that every connection starts with.
func (r *Replica) settings() (ops [][]byte) {
	for _, kind := range slices.Sorted(maps.Keys(r.loose)) {
		ops = append(ops, wire.Encode(&wire.Loosen{Kind: kind, Delta: shared.Time(0).Add(r.loose[kind])}))
	}
	return append(ops, wire.Encode(&r.area))
}

// tell sends an operation at once, if there is a connection.
func (r *Replica) tell(now shared.Time, m wire.Message) {
	if c := r.conn; c != nil {
		c.link.Queue(wire.Encode(m))
		c.sendAt = min(c.sendAt, now)
	}
}
