package replica

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// reconnectTimeout is how long a change of owner waits for a connection. It covers a failover.
	reconnectTimeout = 10 * time.Second
	// transferTimeout is how long it waits in all.
	transferTimeout = 15 * time.Second
	// silentHold is how long it waits for a silent relay to answer a write. One lost heartbeat also makes a silence.
	silentHold = 750 * time.Millisecond
)

var (
	errTransferTimeout = fmt.Errorf("%w from the relay within %v", shared.ErrUnavailable, transferTimeout)
	errBackAgain       = fmt.Errorf("%w before the connection was lost: the entity has changed owner since, and is this player's again", shared.ErrUnavailable)
	errGivenWithout    = fmt.Errorf("%w: the entity is no longer this player's, and a write made before it was given up may have been lost", shared.ErrDisconnected)
)

// Transfers makes a client's requests to change an entity's owner: claims, releases, hand-overs and takes.
//
// Invariant: a request leaves behind the writes that it rests on: deferred ones, which the relay's rules may look
// at too, and those that a new connection turns out to lack. So it waits until the room has loaded.
// A release or a hand-over also waits for the answer to the last write, so that a refusal leaves the owner as it is.
type Transfers struct {
	me       entity.PlayerID
	session  *session.Session
	uplink   *uplink.Schedule
	calls    *calls.Table
	table    *Table
	writes   *writeQueue
	giveUps  *giveUps
	outcomes *outcomes
	resender *resender
	updated  *signal

	takeKeys takeKeys
	held     []ownerRequest // those that wait for the answer to a write, oldest first
}

// Claim asks for an entity that has no owner.
func (ts *Transfers) Claim(now timebase.Instant, k *Kind, id entity.ID) (*calls.Call, error) {
	if !validID(id) {
		return nil, entityError(k.key(id), shared.ErrNotFound)
	}
	return ts.start(now, wire.Transfer{Key: k.key(id), Claim: true}), nil
}

// Give hands an entity over to a player, or releases it if to is zero.
func (ts *Transfers) Give(now timebase.Instant, k *Kind, id entity.ID, to entity.PlayerID) (*calls.Call, error) {
	e := k.findShown(id)
	if e == nil || !validID(id) {
		return nil, entityError(k.key(id), shared.ErrNotFound)
	}
	if e.shown.owner != ts.me {
		return nil, notOwner(e)
	}
	message := wire.Transfer{Key: e.key(), To: to}
	if to == ts.me {
		return ts.start(now, message), nil
	}
	request := &giveUpRequest{transferRequest: transferRequest{transfers: ts, message: message}}
	ts.calls.Start(now, request)
	if !request.Ended() {
		request.follow(ts.giveUps.add(e, &request.Call))
		ts.submit(now, request)
	}
	return &request.Call, nil
}

func (ts *Transfers) start(now timebase.Instant, message wire.Transfer) *calls.Call {
	request := &transferRequest{transfers: ts, message: message}
	ts.calls.Start(now, request)
	ts.submit(now, request)
	return &request.Call
}

// submit sends the writes that a request rests on, and then asks or holds it. It does nothing until the room is loaded.
func (ts *Transfers) submit(now timebase.Instant, request ownerRequest) {
	if request.Ended() || !ts.session.Loaded() {
		return
	}
	ts.writes.releaseAll()
	ts.uplink.SendWatermark(now)
	if ts.awaitsWrite(request) {
		ts.held = append(ts.held, request)
		ts.uplink.RequestAck()
		return
	}
	request.ask(now)
}

// awaitsWrite reports whether a request is about an entity that is being given up, and whose last write is unanswered.
// It holds for a claim too, which would otherwise overtake an earlier release.
func (ts *Transfers) awaitsWrite(request ownerRequest) bool {
	e := ts.table.find(request.key())
	return e != nil && e.pending != nil && ts.giveUps.find(e).isOpen()
}

// isClaiming reports whether a claim of an entity is open. A request that follows it is meant for the term that it wins.
func (ts *Transfers) isClaiming(key wire.Key) bool {
	return slices.ContainsFunc(calls.Open[*transferRequest](ts.calls), func(r *transferRequest) bool {
		return r.message.Claim && r.message.Key == key
	})
}

// acked submits the held requests whose writes have been answered.
func (ts *Transfers) acked(now timebase.Instant) {
	held := ts.held
	ts.held = nil
	for _, request := range held {
		if !request.Ended() && ts.awaitsWrite(request) {
			ts.held = append(ts.held, request)
		} else {
			ts.submit(now, request)
		}
	}
}

// AskHeld puts the held questions at once, for a client that is closing and will wait for no answer.
func (ts *Transfers) AskHeld(now timebase.Instant) { ts.askHeldSince(now, now) }

// relaySilent puts the questions that have been held for long. The client may never hear of its writes,
// and other players should not have to wait for that.
func (ts *Transfers) relaySilent(now timebase.Instant) { ts.askHeldSince(now, now.Add(-silentHold)) }

func (ts *Transfers) askHeldSince(now, since timebase.Instant) {
	for len(ts.held) > 0 && ts.held[0].StartedAt() <= since {
		request := ts.held[0]
		ts.held = ts.held[1:]
		if !request.Ended() {
			request.ask(now)
		}
	}
}

// disconnected leaves the held requests to loaded, like all others.
func (ts *Transfers) disconnected() { ts.held = nil }

// loaded puts the open questions again, behind the last write to each entity that is being given up.
func (ts *Transfers) loaded(now timebase.Instant) {
	connection := ts.session.Number()
	for _, e := range ts.giveUps.entries() {
		if ts.giveUps.mayResurrect(e) && e.confirmed.onRelay(connection) == nil {
			ts.outcomes.abandon(now, e.pending)
		}
		if g := ts.giveUps.find(e); g.isOpen() && e.confirmed.hasValueOn(connection) {
			ts.resender.resendIfLacking(now, e, &g.lastWrite)
		}
	}
	for _, request := range calls.Open[ownerRequest](ts.calls) {
		ts.submit(now, request)
	}
}

func (ts *Transfers) sweep(now timebase.Instant) { ts.takeKeys.sweep(now) }

// ownerRequest is any request that Transfers makes.
type ownerRequest interface {
	StartedAt() timebase.Instant
	Ended() bool
	key() wire.Key
	// ask puts the question.
	ask(now timebase.Instant)
}

// transferRequest is a change of owner that needs nothing but the relay's verdict. The others build on it.
type transferRequest struct {
	calls.Call
	transfers *Transfers
	message   wire.Transfer
}

func (r *transferRequest) key() wire.Key { return r.message.Key }

func (r *transferRequest) ask(now timebase.Instant) {
	r.message.Call = r.ID()
	r.transfers.uplink.SendOp(now, &r.message)
}

func (r *transferRequest) Deadline(timebase.Instant) (timebase.Instant, error) {
	if r.transfers.session.Attached() {
		return r.StartedAt().Add(transferTimeout), errTransferTimeout
	}
	return r.StartedAt().Add(reconnectTimeout), errCutOff
}

// Reconnected leaves the question to Transfers.loaded.
func (r *transferRequest) Reconnected(timebase.Instant) {}

func (r *transferRequest) Decided(m *wire.Verdict) { r.endAndSignal(m.Err) }

func (r *transferRequest) Cancelled() { r.transfers.updated.raise() }

// endAndSignal also wakes a game that polls its requests when the room is updated.
func (r *transferRequest) endAndSignal(err error) {
	r.transfers.updated.raise()
	r.End(err)
}

// giveUpRequest is a release or a hand-over. It succeeds only if the entity's last write went with it.
type giveUpRequest struct {
	transferRequest
	giveUp     *giveUp
	lostBefore int    // the giveUp's lostWrites when the request was made
	asked      bool   // on any connection, so it may have taken effect
	term       uint64 // the entity's when the request was first sent, or zero if it was not known to be this player's
}

func (r *giveUpRequest) follow(g *giveUp) {
	r.giveUp = g
	r.lostBefore = g.lostWrites
}

// ask ends the request instead, if the last write has been refused and the entity can still be kept.
func (r *giveUpRequest) ask(now timebase.Instant) {
	g := r.giveUp
	if !r.asked && g.lostWrites > r.lostBefore && g.refusal != nil {
		r.endAndSignal(fmt.Errorf("the entity was not given up, since the write before was not kept: %w", g.refusal))
		return
	}
	owned := r.ownedTerm()
	if r.term != 0 && owned > r.term {
		r.endAndSignal(errBackAgain) // to ask again could give it away twice
		return
	}
	if r.term != 0 && !r.transfers.isClaiming(r.message.Key) {
		// It can also come back while the repeat is on its way.
		r.message.From, r.message.Term = r.transfers.me, r.term
	}
	r.term = cmp.Or(r.term, owned)
	r.asked = true
	g.markSent(now)
	r.transferRequest.ask(now)
}

// ownedTerm returns the entity's term if its newest version is this player's, and otherwise zero.
func (r *giveUpRequest) ownedTerm() uint64 {
	e := r.transfers.table.find(r.message.Key)
	if e == nil || e.confirmed.newest().version.Owner != r.transfers.me {
		return 0
	}
	return e.confirmed.newest().version.Term
}

func (r *giveUpRequest) Decided(m *wire.Verdict) {
	if m.Err == nil && r.lostLastWrite() {
		r.endAndSignal(errGivenWithout)
		return
	}
	r.endAndSignal(m.Err)
}

// lostLastWrite reports whether the last write has been rolled back, or the relay's version is from before it.
func (r *giveUpRequest) lostLastWrite() bool {
	if r.giveUp.lostWrites > r.lostBefore {
		return true
	}
	e := r.transfers.table.find(r.message.Key)
	if e == nil || e.confirmed.base.value == nil {
		return false
	}
	last := &r.giveUp.lastWrite
	return last.mine && e.confirmed.base.predates(last)
}
