// Package room is one relay's copy of one room: its entities, its players, and what each
// client and each neighbouring relay has yet to be sent.
//
// A Room has no sockets, goroutines or clock, and is not safe for concurrent use. Every method
// takes a reading of the relay's monotonic clock, called now. After any of them the caller
// calls Tick, which sends what is due and says when to call it next.
package room

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

const (
	// sweepInterval is how often slow things are looked after: leases, tombstones, absent players.
	sweepInterval = time.Second
	// syncPatience is how long a new room keeps its first players waiting for a neighbour that says nothing.
	syncPatience = 1500 * time.Millisecond
)

// Config is what a room needs of its relay.
type Config struct {
	Name string
	// Instance is random, and tells this copy of the room from earlier ones of the same name.
	Instance uint64
	// Started is when the relay started.
	Started      shared.Time
	Grace, Lease time.Duration
	Limits       Limits
	// RoomTime converts a reading of the monotonic clock.
	RoomTime func(now shared.Time) shared.Time
	Count    *count.Counters
	// Disk keeps durable entities. Without one, writes to them are refused.
	Disk Disk
	// SealKey is the same on every relay of the group, and secret.
	SealKey []byte
	// Guard is the game's rules, or nil.
	Guard Guard
}

// Limits bounds what players can put in a room.
type Limits struct {
	Players, Entities, Bytes, ValueSize, ValueDepth int
	Disk                                            int64 // of all rooms together
}

// Room is one relay's copy of a room.
type Room struct {
	cfg     Config
	view    *group.View
	clock   shared.Lamport
	store   store
	journal journal
	grid    grid
	events  eventLog
	causal  causalState
	durable durableState
	summary *wire.RoomInfo
	sweepAt shared.Time
	wokeAt  shared.Time
	strain  time.Duration // the least gap between a client's packets, for want of processor time

	players   map[entity.PlayerID]*player
	present   int                             // players who have a seat
	occupied  bool                            // has ever had a player
	knownHost entity.PlayerID                 // zero when it has to be found again
	vacatedAt shared.Time                     // when it was made, or a player last gave up a seat, or its epoch began
	wantedAt  shared.Time                     // when it was made, or a neighbour last asked for it
	absent    map[entity.PlayerID]shared.Time // since when each player who timed out has been gone
	// exactSince is the room time since which the room has kept the tombstones of what absent players spawned.
	exactSince shared.Time
	snapshots  []*Snapshot // of earlier copies, not yet restored

	withLastValue []*entry

	lobby    []*Session // not yet welcomed, because the room is still loading
	sessions []*Session
	lapsed   []*Session // ended without a goodbye, so their leases still count
	partial  int        // sessions in the middle of a batch that spans packets
	packet   packet     // scratch

	digests    digestState
	peers      []*peer
	loadedBy   shared.Time // when to stop waiting for the peers; zero once the room has loaded
	awakeUntil shared.Time
	// briefing waits for the members whose copies of the room have yet to come in this epoch.
	briefing      canvass
	formerMembers map[entity.RelayID]shared.Time // when each was last known to be there
	parcels       map[group.Link]*parcel
	receipts      []receipt
	wholeAt       shared.Time // since when every member has been reachable and in step, or Never

	calls         uint64
	inquiries     []*inquiry
	confirmations []*confirmation
	transfers     []*transfer
	recheck       bool // something that one of these waits for may have come
	recheckAt     shared.Time
}

// New returns an empty room, which starts to load from the neighbours in view.
func New(now shared.Time, cfg Config, view *group.View) *Room {
	r := &Room{
		cfg: cfg, view: view, exactSince: cfg.RoomTime(now).Add(-wire.MaxClockError), wantedAt: now, vacatedAt: now, absent: map[entity.PlayerID]shared.Time{}, sweepAt: now.Add(sweepInterval),
		store:   store{kinds: map[string]*kind{}},
		journal: journal{first: 1}, parcels: map[group.Link]*parcel{},
		players: map[entity.PlayerID]*player{},
		events:  eventLog{senders: map[entity.PlayerID]sender{}, stubs: newStubSet()},
		calls:   cfg.Instance >> 32, loadedBy: now.Add(syncPatience),
		durable: durableState{dirty: map[wire.Key]struct{}{}}, formerMembers: map[entity.RelayID]shared.Time{},
		wholeAt: shared.Never, recheckAt: shared.Never,
	}
	r.causal = causalState{ring: causal.New(ringHost{r}, view.Self, cfg.Instance>>2), writers: map[entity.PlayerID]*causalWriter{}}
	r.briefing = r.newCanvass(view.Others())
	r.summarise(wire.Settings{})
	r.SetView(now, view)
	if view.Parting() {
		r.Wake(now)
	}
	return r
}

// Tick does what is due, and returns when it must next be called.
func (r *Room) Tick(now shared.Time) shared.Time {
	if r.view.Parting() {
		return min(r.syncPeers(now), r.saveDue(now), now.Add(sweepInterval))
	}
	if now >= r.sweepAt {
		r.sweep(now)
	}
	if r.loadedBy != 0 && (now >= r.loadedBy || !r.view.Starting && r.inStep()) {
		r.loadedBy = 0
	}
	if r.loadedBy == 0 && len(r.lobby) > 0 {
		r.serveLobby(now)
	}
	if r.recheck || now >= r.recheckAt {
		r.checkRequests(now)
	}
	r.causal.now = now
	r.offerCut(now)
	r.sendReceipts(now)
	next := min(r.recheckAt, r.causal.ring.Tick(now), r.saveDue(now))
	for _, s := range r.sessions {
		if s.wake <= now {
			r.serve(now, s)
		}
		next = min(next, s.wake)
	}
	next = min(next, r.syncPeers(now))
	if r.loadedBy != 0 {
		next = min(next, r.loadedBy)
	} else if len(r.lobby) > 0 {
		next = min(next, now.Add(recheckInterval))
	}
	return min(next, r.sweepAt)
}

func (r *Room) syncPeers(now shared.Time) (next shared.Time) {
	next = shared.Never
	for _, p := range r.peers {
		if p.due <= now {
			r.sync(now, p)
		}
		next = min(next, p.due)
	}
	return next
}

func (r *Room) sweep(now shared.Time) {
	r.sweepAt = now.Add(sweepInterval)
	r.sweepSessions(now)
	r.trimJournal(now, maxJournal)
	r.sweepPlayers(now)
	r.sweepLastValues(now)
	r.sweepSnapshots(now)
	r.sweepTombstones(now)
	r.sweepDurableTombstones(now)
	r.sweepEvents(now)
	r.sweepCausal(now)
	r.sweepParcels(now)
	r.sweepDigests(now)
	r.seekBriefing(now)
}

// sweepBy brings the next sweep forward.
func (r *Room) sweepBy(t shared.Time) { r.sweepAt = min(r.sweepAt, t) }

// Size returns the number of players on this relay, and of entities, tombstones included.
func (r *Room) Size() (connected, entities int) { return len(r.sessions), r.store.size() }

// stamp returns a stamp above every one that the room has given or seen.
func (r *Room) stamp(now shared.Time) entity.Stamp {
	return entity.Stamp{Clock: r.clock.Tick(r.cfg.RoomTime(now)), Relay: r.view.Self}
}

// local converts a room time to the monotonic clock.
func (r *Room) local(now, roomTime shared.Time) shared.Time {
	return now + roomTime - r.cfg.RoomTime(now)
}

func (r *Room) count(e count.Event) { r.cfg.Count.Add(e, 1) }
