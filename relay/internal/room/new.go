package room

import (
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// Room is one relay's copy of a room. Its fields never change once it is made.
type Room struct {
	*env

	// What the room holds.
	table    *table.Table
	roster   *roster.Roster
	sessions *sessions
	frontier *frontier

	// What follows the table.
	fanout       *fanout.Fanout
	peers        *replication.Peers
	storage      *storage
	digests      *digests
	tombstones   *tombstones
	deferrals    *deferrals
	disconnector *disconnector
	committer    *committer

	// What changes it, or answers from it.
	presence  *presence
	cuts      *cuts
	lifecycle *lifecycle
	seats     *seats
	arbiter   *arbiter
	admission *admission
	bundles   *bundles
	events    *events
	reads     *reads
	receipts  *receipts
	snapshots *snapshots
	syncs     *syncs
	handOffs  *handOffs
	matches   *matches
	lobby     *lobby

	up *wire.Up // scratch
}

// New returns an empty room, which starts to load from the neighbours in view.
func New(now timebase.Instant, cfg Config, view *group.View) *Room {
	env := newEnv(now, cfg, view)
	r := &Room{env: env, sessions: newSessions(), frontier: new(frontier), up: new(wire.Up)}
	r.roster = roster.New(now, roster.Config{Room: cfg.Name, Grace: cfg.Grace, Started: cfg.Started})
	r.table = table.New(r.roster.IsPresent)
	absentees := roster.NewAbsentees(cfg.Count)
	log := eventlog.New()
	earlier := new(snapshot.List)

	r.fanout = fanout.New(r.table, cfg.Count)
	r.peers = replication.New(replication.Config{
		Room: cfg.Name, Instance: cfg.Instance, Table: r.table, Events: log, Counters: cfg.Count,
	}, view)
	r.storage = &storage{env: env, table: r.table, frontier: r.frontier}
	r.digests = &digests{env: env, table: r.table, peers: r.peers}
	r.tombstones = &tombstones{
		env: env, table: r.table, roster: r.roster, absentees: absentees, peers: r.peers, storage: r.storage, snapshots: earlier,
	}
	r.deferrals = &deferrals{env: env, table: r.table, sessions: r.sessions, fanout: r.fanout, peers: r.peers}
	r.disconnector = &disconnector{env: env, sessions: r.sessions, fanout: r.fanout, deferrals: r.deferrals}
	r.committer = &committer{
		env: env, table: r.table, roster: r.roster, absentees: absentees, frontier: r.frontier, storage: r.storage,
		tombstones: r.tombstones, digests: r.digests, sessions: r.sessions, disconnector: r.disconnector,
		fanout: r.fanout, peers: r.peers,
	}

	rules := &rules{env: env, table: r.table, roster: r.roster}
	limits := &limits{env: env, table: r.table, roster: r.roster, rules: rules}
	merger := &merger{env: env, table: r.table, tombstones: r.tombstones, committer: r.committer}
	r.presence = &presence{
		env: env, table: r.table, roster: r.roster, absentees: absentees, sessions: r.sessions,
		deferrals: r.deferrals, disconnector: r.disconnector, committer: r.committer,
	}
	r.cuts = &cuts{
		env: env, frontier: r.frontier, roster: r.roster, sessions: r.sessions, peers: r.peers, limits: limits, committer: r.committer,
	}
	r.lifecycle = &lifecycle{
		env: env, roster: r.roster, sessions: r.sessions, peers: r.peers, storage: r.storage, cuts: r.cuts,
		loadDeadline: now.Add(loadTimeout), wantedAt: now,
	}
	r.seats = &seats{env: env, table: r.table, roster: r.roster, peers: r.peers, storage: r.storage}
	r.matches = &matches{
		env: env, table: r.table, roster: r.roster, frontier: r.frontier, seats: r.seats, presence: r.presence, committer: r.committer,
		sessions: r.sessions,
	}
	r.arbiter = &arbiter{
		env: env, table: r.table, roster: r.roster, peers: r.peers, storage: r.storage, rules: rules,
		lifecycle: r.lifecycle, committer: r.committer,
	}
	r.admission = &admission{
		env: env, table: r.table, limits: limits, rules: rules, tombstones: r.tombstones, arbiter: r.arbiter,
		seats: r.seats, deferrals: r.deferrals, committer: r.committer,
	}
	r.bundles = &bundles{
		env: env, table: r.table, limits: limits, rules: rules, tombstones: r.tombstones, frontier: r.frontier, cuts: r.cuts,
	}
	r.events = &events{env: env, log: log, sessions: r.sessions, peers: r.peers, limits: limits, rules: rules}
	r.reads = &reads{
		env: env, table: r.table, roster: r.roster, sessions: r.sessions, peers: r.peers, deferrals: r.deferrals,
		arbiter: r.arbiter, watermarks: map[kindOnRelay]timebase.RoomTime{},
	}
	r.receipts = &receipts{env: env, table: r.table, roster: r.roster, sessions: r.sessions, peers: r.peers, storage: r.storage}
	r.snapshots = &snapshots{
		env: env, earlier: earlier, table: r.table, roster: r.roster, absentees: absentees, peers: r.peers,
		frontier: r.frontier, tombstones: r.tombstones, cuts: r.cuts, events: r.events, merger: merger,
	}
	r.syncs = &syncs{
		env: env, peers: r.peers, lifecycle: r.lifecycle, presence: r.presence, snapshots: r.snapshots, merger: merger,
		deferrals: r.deferrals, cuts: r.cuts, events: r.events, storage: r.storage, tombstones: r.tombstones, arbiter: r.arbiter,
	}
	r.handOffs = &handOffs{
		env: env, peers: r.peers, storage: r.storage, events: r.events, syncs: r.syncs, incoming: map[group.Link]*handOff{},
	}
	r.lobby = &lobby{
		env: env, seats: r.seats, matches: r.matches, roster: r.roster, sessions: r.sessions, fanout: r.fanout, peers: r.peers, frontier: r.frontier,
		disconnector: r.disconnector, presence: r.presence, snapshots: r.snapshots, events: r.events, cuts: r.cuts,
	}

	r.cuts.start()
	r.arbiter.beginEpoch()
	r.SetView(now, view)
	if view.Draining() {
		r.Wake(now)
	}
	return r
}
