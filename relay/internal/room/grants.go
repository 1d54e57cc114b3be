package room

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// This file is the arbiter's judgement: whether it may decide, and what it decides.

// mayDecide reports whether the arbiter can reach a quorum, and knows every grant that still counts.
// It has no memory of those from before it started, or from another arbiter, so it must have had each
// member's copy of the room in this epoch. A member that has given that witnesses no more for the last one.
func (a *arbiter) mayDecide(now timebase.Instant) bool {
	a.catchUp(now)
	up := 0
	for _, m := range a.view.Members {
		if a.catchUpCall.Awaits(m.ID) && !a.canSkipSync(now, &m) {
			return false
		}
		if m.Up {
			up++
		}
	}
	return up >= a.quorum() && a.lifecycle.phase() == phaseServing && a.peers.NeighboursSynced()
}

// canSkipSync reports whether the arbiter may decide without m's copy of the room. m may hold a grant that no one else
// has, so it must be unreachable and home to no present player. If this relay has never been linked to m, it cannot
// know m's players, and waits one grace period from start-up.
func (a *arbiter) canSkipSync(now timebase.Instant, m *group.Member) bool {
	playersUnknown := !m.Met && now.Sub(a.cfg.Started) < a.cfg.Grace
	if m.Up || playersUnknown {
		return false
	}
	for p := range a.roster.All() {
		if p.Present() && p.Home() == m.ID {
			return false
		}
	}
	return true
}

// catchUp has the arbiter ask after the members that it reaches only through others.
// A neighbour says when it has sent its whole room. Of the rest, an answer comes behind all that they have.
func (a *arbiter) catchUp(now timebase.Instant) {
	distant := func(id entity.RelayID) bool { return a.view.Up(id) && a.peers.Find(id) == nil }
	if a.deciding() == a.view.Self && slices.ContainsFunc(a.catchUpCall.Pending(), distant) {
		a.peers.Ask(now, &a.catchUpCall, &wire.Witness{Call: a.catchUpCall.ID()})
	}
}

// decide grants a request or says why not. One that has already been granted is granted again,
// since a player whose relay died before the answer asks again.
func (a *arbiter) decide(now timebase.Instant, m *wire.Transfer) error {
	if repeatsTake(a.table.Find(m.Key), m) {
		return nil
	}
	e := findVisible(a.table, m.Key)
	if e == nil {
		return refusal(m.Key, shared.ErrNotFound)
	}
	if err := checkTransferable(e, m); err != nil {
		return err
	}
	to := recipientOf(m)
	alreadyReleased := to == 0 && e.Owner() != m.From
	if e.Owner() == to || alreadyReleased {
		return nil
	}
	if err := cmp.Or(checkEntitled(e, m), m.Veto, a.checkRecipient(m)); err != nil {
		return err
	}
	a.grant(now, e, m)
	return nil
}

func recipientOf(m *wire.Transfer) entity.PlayerID {
	if m.Claim {
		return m.From
	}
	return m.To
}

// repeatsTake reports whether m is the take that deleted e, which may be nil.
func repeatsTake(e *table.Entry, m *wire.Transfer) bool {
	if e == nil || !m.Take || !e.Taken() {
		return false
	}
	return e.Version().Owner == m.From && e.Version().Session == m.IdempotencyKey
}

func checkTransferable(e *table.Entry, m *wire.Transfer) error {
	switch {
	case e.Shared():
		return fmt.Errorf("%w: %s is shared, so nobody owns it", shared.ErrInvalid, describe(m.Key))
	case m.Take && !m.Key.Spawned():
		return fmt.Errorf("%w: %s is named, so it cannot be taken", shared.ErrInvalid, describe(m.Key))
	case m.Take && e.Owner() == m.From:
		return fmt.Errorf("%s: %w: it is this player's already, so delete it", describe(m.Key), shared.ErrNotOwner)
	}
	return nil
}

// checkEntitled refuses a claim that another has beaten, a hand-over by another than the owner, and one that was meant
// for an earlier term. That may have been granted already, and the entity handed back.
func checkEntitled(e *table.Entry, m *wire.Transfer) error {
	switch {
	case m.Claim && (e.Owner() != 0 || e.Version().Term != m.Term):
		return fmt.Errorf("%s: %w: another player has claimed it", describe(m.Key), shared.ErrNotOwner)
	case !m.Claim && e.Owner() != m.From:
		return refusal(m.Key, shared.ErrNotOwner)
	case !m.Claim && m.Term != 0 && m.Term < e.Version().Term:
		return fmt.Errorf("%w in time: %s has changed owner since, and is this player's again", shared.ErrUnavailable, describe(m.Key))
	}
	return nil
}

func (a *arbiter) checkRecipient(m *wire.Transfer) error {
	to := recipientOf(m)
	if to == 0 {
		return nil
	}
	p := a.roster.Find(to)
	present := p != nil && p.Present()
	if m.Claim && present && p.RecordVersion().Session > m.Session {
		return errReconnected // the player has asked again, and may have been told no
	}
	if !present || p.Presence().Spectator {
		return fmt.Errorf("%w: player %v is not in the room, or is a spectator", shared.ErrNotFound, to)
	}
	return nil
}

// grant commits the change of owner. A take is a grant whose version is a deletion. Its owner is the taker and its
// session the taker's idempotency key, so any arbiter can tell the winner again. It is not final: one that never had
// its quorum must lose to a later grant.
func (a *arbiter) grant(now timebase.Instant, e *table.Entry, m *wire.Transfer) {
	u := e.Update(table.AtOnce)
	u.Version = entity.Version{Term: a.nextTerm(now, e), Owner: recipientOf(m), Stamp: a.stamp(now)}
	if m.Take {
		u.Deleted, u.Value = true, nil
		u.Version.Session = m.IdempotencyKey
	}
	a.committer.commit(now, &u, source{})
}

// nextTerm returns a term above that of e, which may be nil. The epoch and then room time in seconds are a
// further lower bound, so that it is also above a tombstone or a replaced arbiter's grant that is elsewhere.
func (a *arbiter) nextTerm(now timebase.Instant, e *table.Entry) uint64 {
	term := wire.FirstTerm(a.view.Epoch, a.roomTime(now).Wire())
	if e != nil {
		term = max(term, e.Version().Term+1)
	}
	return term
}
