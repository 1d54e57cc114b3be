package replica

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/emitter"
	"github.com/driftless-go/driftless/clientsdk/internal/inbox"
	"github.com/driftless-go/driftless/clientsdk/internal/membership"
	"github.com/driftless-go/driftless/clientsdk/internal/prefs"
	"github.com/driftless-go/driftless/clientsdk/internal/roster"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Config is what a replica needs of its client.
type Config struct {
	Room         string
	Secret       wire.Secret
	Token        string
	Profile      wire.Profile
	Settings     *wire.Settings // for the room, if it has none
	Spectator    bool
	Matchmade    bool        // the game did not name the room
	Intent       wire.Intent // of the first join
	Area         wire.Area
	LazyInterval time.Duration
}

// New returns an empty replica. It makes the parts from the bottom up, and gives each only parts that are made before it.
func New(cfg Config) *Replica {
	me := cfg.Secret.Player()

	// The parts that know nothing of entities.
	updated := new(signal)
	clock := new(clocksync.Clock)
	group := membership.New()
	players := roster.New()
	open := calls.NewTable()
	inboxes := inbox.NewSet(updated.raise)
	sess := session.New()
	up := uplink.New(sess)
	preferences := prefs.New(sess, up, cfg.Profile, cfg.Area)
	events := emitter.New(sess, up, clock)

	// The entities, and what is shown of them.
	table := &Table{kinds: map[string]*Kind{}}
	txns := &Transactions{table: table}
	removed := &removals{group: group, at: map[*Entry]timebase.Instant{}}
	view := &View{me: me, session: sess, clock: clock, roster: players, transactions: txns, removals: removed, updated: updated}
	writes := &writeQueue{deferredDue: timebase.Never}
	given := &giveUps{me: me, session: sess, group: group, table: table, byKey: map[wire.Key]*giveUp{}}
	causal := &Causal{
		me: me, session: sess, uplink: up, clock: clock, calls: open, table: table, removals: removed, view: view,
		staged: map[wire.Key]stagedRecord{},
	}

	// What a relay's packets do to them.
	resend := &resender{me: me, session: sess, uplink: up, group: group, view: view, writes: writes, giveUps: given}
	outcome := &outcomes{me: me, session: sess, uplink: up, table: table, view: view, writes: writes, giveUps: given, resender: resend}
	carry := &carried{view: view, giveUps: given, resender: resend, expireAt: timebase.Never}
	merge := &merger{
		me: me, session: sess, group: group, table: table, removals: removed, view: view, giveUps: given,
		outcomes: outcome, resender: resend, carried: carry,
	}
	load := &loader{
		me: me, session: sess, uplink: up, prefs: preferences, calls: open, table: table,
		resender: resend, carried: carry, merger: merge,
	}

	// What a game does to them.
	barriers := &Barriers{uplink: up, calls: open, writes: writes, emitter: events, causal: causal}
	receipts := &Receipts{session: sess, uplink: up, calls: open}
	reader := &Reader{session: sess, uplink: up, clock: clock, calls: open, view: view, writes: writes, causal: causal}
	writer := &Writer{
		me: me, lazyInterval: cfg.LazyInterval, session: sess, uplink: up, clock: clock, view: view, writes: writes,
		giveUps: given, causal: causal, barriers: barriers,
	}
	transfers := &Transfers{
		me: me, session: sess, uplink: up, calls: open, table: table, writes: writes, giveUps: given,
		outcomes: outcome, resender: resend, updated: updated, takeKeys: takeKeys{byEntity: map[wire.Key]takeKey{}},
	}

	// What goes to the relay.
	arrived := new(arrivals)
	send := &sender{
		session: sess, uplink: up, clock: clock, prefs: preferences, emitter: events, writes: writes, giveUps: given,
		causal: causal, barriers: barriers, receipts: receipts,
		packet: packet{session: sess, writes: writes, arrivals: arrived},
	}

	return &Replica{
		Table: table, View: view, Writer: writer, Reader: reader, Receipts: receipts, Barriers: barriers,
		Transfers: transfers, Causal: causal, Transactions: txns, Calls: open, Emitter: events, Inboxes: inboxes,
		Roster: players, Group: group, Prefs: preferences,

		session: sess, uplink: up, clock: clock, updated: updated, removals: removed, writes: writes, giveUps: given,
		outcomes: outcome, carried: carry, merger: merge, loader: load, arrivals: arrived, sender: send,

		cfg: cfg, me: me, token: cfg.Token,
	}
}
