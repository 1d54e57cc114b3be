package replica

import (
	"fmt"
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
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const sweepInterval = time.Second

// Replica is one client's copy of a room. It takes frames and ticks, and calls its parts in order.
// A game's calls go straight to the exported parts.
//
// Invariant: every part with state that lasts for one connection hears when that ends, and
// Due is no later than any part's next deadline.
type Replica struct {
	Table        *Table
	View         *View
	Writer       *Writer
	Reader       *Reader
	Receipts     *Receipts
	Barriers     *Barriers
	Transfers    *Transfers
	Causal       *Causal
	Transactions *Transactions
	Calls        *calls.Table
	Emitter      *emitter.Emitter
	Inboxes      *inbox.Set
	Roster       *roster.Roster
	Group        *membership.Group
	Prefs        *prefs.Prefs

	session  *session.Session
	uplink   *uplink.Schedule
	clock    *clocksync.Clock
	updated  *signal
	removals *removals
	writes   *writeQueue
	giveUps  *giveUps
	outcomes *outcomes
	carried  *carried
	merger   *merger
	loader   *loader
	arrivals *arrivals
	sender   *sender

	cfg      Config
	me       entity.PlayerID
	token    string
	sweepAt  timebase.Instant
	down     wire.Down // the packet being applied, whose memory is reused
	received receiveCounters
}

// Hello returns the first message for a new connection.
func (r *Replica) Hello() *wire.Hello {
	profile, ops := r.Prefs.ForHello()
	// If the group has lost the room, it gets back the settings that it had.
	settings, hasSettings := r.Roster.Settings()
	if !hasSettings && r.cfg.Settings != nil {
		settings = *r.cfg.Settings
		hasSettings = true
	}
	bookmark := wire.Bookmark{
		Joined: r.session.Joined().Wire(), Heard: r.clock.Heard().Wire(),
		Last: r.Inboxes.LastEvents(), Frontier: r.Causal.Frontier(),
	}
	number := r.session.NextNumber()
	resumes := r.session.Resumes()
	intent := r.intent()
	// A relay of the first release would ignore what it does not know, and so has to refuse the client.
	versions := wire.OurVersions()
	if !resumes && (intent.Takeover || intent.MustExist || intent.MustBeNew || settings.Locked) {
		versions.Min = 2
	}
	return &wire.Hello{
		Versions: versions, Revision: wire.OurRevision, Intent: intent, Room: r.cfg.Room, Secret: r.cfg.Secret, Session: number, Token: r.token,
		Profile: profile, Resumed: resumes, Bookmark: bookmark, Creating: hasSettings, Settings: settings,
		Matchmade: r.cfg.Matchmade && !resumes, Spectator: r.cfg.Spectator, Ops: ops,
	}
}

// intent returns what the next hello asks besides. Only the match outlasts the first join.
func (r *Replica) intent() wire.Intent {
	if r.session.Resumes() {
		return wire.Intent{Match: r.session.Match()}
	}
	return r.cfg.Intent
}

// Attach starts on a connection whose Hello has been welcomed, and sends again all that the last one left open.
func (r *Replica) Attach(now timebase.Instant, h session.Handshake) {
	r.session.Attach(now, h)
	if h.Welcome.Session != 0 {
		r.startGeneration(h.Welcome.Session)
	}
	r.uplink.Restart(now)
	r.clock.Restart(now, r.session.TimeBase(), h.RTT(now))
	r.Prefs.Replay()
	r.writes.reconnected()
	r.Emitter.Replay()
	r.Causal.reconnected(h.Welcome.Taken)
	r.Barriers.reconnected()
	r.Calls.Reconnected(now)
	r.updated.raise()
}

// startGeneration keeps all that this process numbers apart from what the player's earlier ones did.
func (r *Replica) startGeneration(session uint32) {
	floor := wire.SerialFloor(session)
	r.Writer.startAfter(floor)
	r.Emitter.StartAfter(floor)
	r.Causal.startAfter(floor)
	r.Transfers.takeKeys.startAfter(session)
}

// Detach ends the connection, if there is one. The replica keeps what it has, and takes writes.
func (r *Replica) Detach(now timebase.Instant) {
	if !r.session.Attached() {
		return
	}
	r.session.Detach()
	r.down = wire.Down{}
	r.Table.disconnected()
	r.Causal.disconnected()
	r.Transfers.disconnected()
	r.carried.disconnected()
	r.merger.disconnected()
	r.loader.disconnected()
	r.arrivals.disconnected()
	r.sender.disconnected()
	r.Calls.Expire(now)
	r.updated.raise()
}

// Leave says goodbye and detaches. With again set the player stays, and means to connect elsewhere.
func (r *Replica) Leave(now timebase.Instant, again bool) {
	if !r.session.Attached() {
		return
	}
	// The goodbye frees the relay from asking after lazy writes, so they go ahead of it.
	// If they do not fit, a player who stays lets the connection lapse with its leases.
	allSent := r.sender.sendLast(now)
	if allSent || !again {
		r.session.SayGoodbye(again)
	}
	r.Detach(now)
}

// Due returns when Tick is next needed.
func (r *Replica) Due() timebase.Instant {
	due := min(r.sweepAt, r.carried.expireAt, r.Calls.Due())
	if r.session.Attached() {
		due = min(due, r.sender.due(), r.writes.deferredDue, r.session.ProbeDue())
	}
	return due
}

// Tick does what is due. An error means that the connection is lost, and the caller then detaches.
func (r *Replica) Tick(now timebase.Instant) error {
	if now >= r.sweepAt {
		r.sweep(now)
	}
	if now >= r.carried.expireAt {
		r.carried.expire(now, r.loader.isMissing)
	}
	if now >= r.Calls.Due() {
		r.Calls.Expire(now)
	}
	if !r.session.Attached() {
		return nil
	}
	released := r.writes.releaseDue(now)
	if released {
		r.uplink.SendBy(now)
	}
	if now >= r.session.ProbeDue() {
		if err := r.session.CountProbe(now); err != nil {
			return err
		}
		r.Transfers.relaySilent(now)
		r.uplink.RequestAck()
		r.sender.send(now)
	}
	for r.sender.due() <= now {
		r.sender.send(now)
	}
	return nil
}

// sweep has the parts forget what they no longer need.
func (r *Replica) sweep(now timebase.Instant) {
	r.sweepAt = now.Add(sweepInterval)
	r.Group.Sweep(now, r.session.Loaded())
	r.Table.sweepCursors()
	r.removals.sweep(now, r.merger.freeSlot)
	r.Emitter.Sweep(now)
	r.Inboxes.Sweep(now)
	r.Transfers.sweep(now)
	r.giveUps.sweep(now)
}

// SendLone sends a timed write that is due, if no other is likely to follow it. That saves the caller an alarm.
func (r *Replica) SendLone(now timebase.Instant) {
	if r.session.Attached() && r.uplink.HasLoneWrite(now) && r.sender.due() <= now {
		r.sender.send(now)
	}
}

// SetSettings changes the room's settings, as only the host or a server may.
func (r *Replica) SetSettings(now timebase.Instant, settings *wire.Settings) error {
	if !r.Roster.MayChangeSettings(r.me) {
		return fmt.Errorf("%w: only the host can change the room's settings", shared.ErrNotHost)
	}
	current, _ := r.Roster.Settings()
	settings.Match, settings.Rebuilt = current.Match, current.Rebuilt // or the relay would have to rewrite the value
	if settings.Locked && r.session.Codec().Version < 2 {
		return fmt.Errorf("%w: Locked needs wire version 2: upgrade the relay", shared.ErrVersion)
	}
	key := wire.RoomKey()
	value := wire.Encode(settings) // a value has one form in every version
	_, err := r.Writer.Write(now, r.Table.Kind(key.Kind), &Write{ID: key.ID, Traits: entity.TraitShared, Value: value, AtOnce: true})
	return err
}

// Match returns the match that the player joined, or zero.
func (r *Replica) Match() wire.MatchID { return r.session.Match() }

// SetToken replaces the token in later hellos.
func (r *Replica) SetToken(token string) { r.token = token }

// Player returns the client's identity.
func (r *Replica) Player() entity.PlayerID { return r.me }

// Now returns the room time. It never goes back.
func (r *Replica) Now(now timebase.Instant) timebase.RoomTime { return r.clock.Steady(now) }

// TakeUpdated reports whether anything that a game can see has changed since the last call.
func (r *Replica) TakeUpdated() bool { return r.updated.take() }
