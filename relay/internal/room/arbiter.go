package room

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const (
	// transferTimeout is how long a change of owner waits for the arbiter, or the arbiter for its quorum.
	// It covers a fleet's move to a new epoch.
	transferTimeout = 6 * time.Second
	// forwardTimeout is how much longer a relay waits when it has asked another, so as to pass on that one's reason.
	forwardTimeout = 500 * time.Millisecond
)

// transferState is how far a change of owner has got in this epoch.
type transferState uint8

const (
	transferForwarded transferState = iota // another relay is the arbiter, and has been asked
	transferQueued                         // this relay is the arbiter, and may not decide yet
	transferGranted                        // it waits for its quorum
)

// transfer is a claim, a take, a release or a hand-over: at the player's relay, at the arbiter, or at both if they are one.
type transfer struct {
	requester requester
	request   wire.Transfer
	expires   timebase.Instant

	state     transferState
	call      quorum.Call // to the arbiter or, once granted, to its witnesses
	grantedAt timebase.Logical
	err       error
}

// arbiter carries changes of owner to the member with the lowest id, and decides them if that is this relay.
// A grant is a new version of the entity with a higher term.
//
// Invariant: a request is decided only by a relay that knows every earlier grant, and a grant is reported only once a quorum has it.
type arbiter struct {
	*env
	table     *table.Table
	roster    *roster.Roster
	peers     *replication.Peers
	storage   *storage
	rules     *rules
	lifecycle *lifecycle
	committer *committer

	transfers []*transfer
	// catchUpCall waits for the members whose copies of the room have yet to come in this epoch.
	catchUpCall quorum.Call
}

func (a *arbiter) deciding() entity.RelayID { return a.view.Members[0].ID }

func (a *arbiter) idle() bool { return len(a.transfers) == 0 }

// beginEpoch starts again what was being asked of the old members.
func (a *arbiter) beginEpoch() {
	a.catchUpCall = a.peers.StartCall(a.view.Others())
	for _, t := range a.transfers {
		a.direct(t)
	}
}

// start takes a request from a client, or one that another relay has forwarded.
func (a *arbiter) start(now timebase.Instant, by requester, m *wire.Transfer) {
	if slices.ContainsFunc(a.transfers, func(t *transfer) bool { return t.requester == by }) {
		return
	}
	if by.session != nil && by.session.role.Spectator {
		by.answer(now, a.peers, &wire.Verdict{Call: by.call, Err: errSpectator})
		return
	}
	t := &transfer{requester: by, request: *m, expires: now.Add(transferTimeout)}
	if by.session != nil {
		t.request = a.onBehalfOf(by.session, m)
	}
	a.direct(t)
	if t.state == transferForwarded {
		t.expires = t.expires.Add(forwardTimeout)
	}
	if !a.advance(now, t) {
		a.transfers = append(a.transfers, t)
		a.agenda.recheck()
	}
}

// onBehalfOf adds to a client's request what its relay vouches for. Even one that the rules refuse goes to the
// arbiter, since it may repeat one that was granted.
func (a *arbiter) onBehalfOf(s *Session, m *wire.Transfer) wire.Transfer {
	request := *m
	request.From, request.Session = s.id.Player, s.id.Session
	request.Veto = a.rules.checkTransfer(s, m)
	request.Term = a.termAskedAbout(s.id.Player, m)
	return request
}

// termAskedAbout returns the term that a request is to end, or zero if that is not known. A request that is repeated
// on its way to the arbiter then ends no later one.
func (a *arbiter) termAskedAbout(player entity.PlayerID, m *wire.Transfer) uint64 {
	e := a.table.Find(m.Key)
	if e == nil {
		return 0
	}
	if m.Claim {
		return e.Version().Term
	}
	if m.Term != 0 {
		return m.Term // the client is repeating itself
	}
	followsClaim := slices.ContainsFunc(a.transfers, func(t *transfer) bool {
		return t.request.From == player && t.request.Key == m.Key && t.request.Claim
	})
	if followsClaim || e.Version().Owner != player {
		return 0
	}
	return e.Version().Term
}

// direct starts a transfer with the current epoch's arbiter.
func (a *arbiter) direct(t *transfer) {
	t.err = nil
	if a.deciding() == a.view.Self {
		t.state, t.call = transferQueued, quorum.Call{}
		return
	}
	t.state, t.call = transferForwarded, a.peers.StartCall([]entity.RelayID{a.deciding()})
	t.request.Call = t.call.ID()
}

// givingUp reports whether a player has asked to part with an entity, and has not had the answer.
func (a *arbiter) givingUp(player entity.PlayerID, key wire.Key) bool {
	return slices.ContainsFunc(a.transfers, func(t *transfer) bool {
		m := &t.request
		return !m.Claim && m.From == player && m.Key == key && m.To != player
	})
}

// recheck advances every transfer. One outlives its requester's connection, since the player may be giving something up.
func (a *arbiter) recheck(now timebase.Instant) {
	a.transfers = slices.DeleteFunc(a.transfers, func(t *transfer) bool { return a.advance(now, t) })
}

// advance answers and reports true if the transfer is over.
func (a *arbiter) advance(now timebase.Instant, t *transfer) (over bool) {
	if t.state == transferForwarded {
		over = a.awaitArbiter(now, t)
	} else {
		over = a.arbitrate(now, t)
	}
	if !over {
		return false
	}
	e, s := a.table.Find(t.request.Key), t.requester.session
	if e != nil && s != nil && !s.ended() {
		s.client.Force(e)
	}
	t.requester.answer(now, a.peers, &wire.Verdict{Call: t.requester.call, Err: t.err})
	return true
}

func (a *arbiter) awaitArbiter(now timebase.Instant, t *transfer) (over bool) {
	if t.call.Done() {
		return true
	}
	m := a.view.Member(a.deciding())
	longGone := !m.Up && now.Sub(m.Lost) >= transferTimeout
	if now >= t.expires || longGone {
		t.err = fmt.Errorf("%w from relay %d, which decides who owns what", shared.ErrUnavailable, m.ID)
		return true
	}
	a.peers.Ask(now, &t.call, &t.request)
	return false
}

func (a *arbiter) arbitrate(now timebase.Instant, t *transfer) (over bool) {
	if t.state == transferQueued && a.mayDecide(now) {
		t.err = a.decide(now, &t.request)
		if t.err != nil {
			return true
		}
		t.state, t.grantedAt = transferGranted, a.tick(now)
		t.call = a.peers.StartCall(a.view.Others())
	}
	if t.state == transferGranted && a.isSafe(now, t) {
		return true
	}
	if now >= t.expires {
		t.err = fmt.Errorf("%w from enough of the group for relay %d to change an owner", shared.ErrUnavailable, a.view.Self)
		return true
	}
	a.peers.Ask(now, &t.call, &wire.Witness{Call: t.call.ID()})
	return false
}

// isSafe reports whether no single fault can undo a grant: a quorum has it and, for a durable take, this relay's disk.
func (a *arbiter) isSafe(now timebase.Instant, t *transfer) bool {
	if len(a.view.Members)-len(t.call.Pending()) < a.quorum() {
		return false
	}
	e := a.table.Find(t.request.Key)
	needsDisk := t.request.Take && e != nil && e.Durable() && a.cfg.Disk != nil
	if !needsDisk {
		return true
	}
	saved, _ := a.storage.await(now, t.grantedAt) // a disk that fails is tried again, until the take times out
	return saved
}

// quorum is how many members must have a grant before it is reported. In a fleet that is all of them,
// since any one may be all that the next epoch keeps of this one. A lease on the directory would not
// make a majority enough: what it granted while the lease ran would still be unknown to that one.
func (a *arbiter) quorum() int {
	if a.view.Epoch != 0 {
		return len(a.view.Members)
	}
	return a.majority()
}

// receiveVerdict takes the arbiter's answer.
func (a *arbiter) receiveVerdict(from entity.RelayID, m *wire.Verdict) {
	for _, t := range a.transfers {
		if t.call.Ack(m.Call, from) {
			t.err = m.Err
		}
	}
}

// receiveWitnessed takes a member's word that it has all that this relay had when it asked.
func (a *arbiter) receiveWitnessed(from entity.RelayID, m *wire.Witnessed) {
	a.catchUpCall.Ack(m.Call, from)
	for _, t := range a.transfers {
		t.call.Ack(m.Call, from)
	}
}

// neighbourSynced notes that a neighbour has sent its whole room.
func (a *arbiter) neighbourSynced(id entity.RelayID) { a.catchUpCall.Ack(a.catchUpCall.ID(), id) }
