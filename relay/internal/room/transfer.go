package room

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

// The member with the lowest id, the arbiter, decides every change of owner. A grant is a new version
// of the entity with a higher term, and is reported once a quorum of the group has it.

// transferPatience is how long a change of owner waits for the arbiter, or the arbiter for its quorum.
// It covers a fleet's move to a new epoch.
const transferPatience = 6 * time.Second

// transfer is a claim, a take, a release or a hand-over: at the player's relay, at the arbiter, or at both if they are one.
type transfer struct {
	asker   asker
	request wire.Transfer
	expires shared.Time
	relays  canvass // the arbiter, or at the arbiter its witnesses
	decided bool
	clock   shared.Time // when it was decided
	err     error
}

func (r *Room) arbiter() entity.RelayID { return r.view.Members[0].ID }

func (r *Room) startTransfer(now shared.Time, a asker, m *wire.Transfer) {
	if slices.ContainsFunc(r.transfers, func(t *transfer) bool { return t.asker == a }) {
		return
	}
	t := &transfer{asker: a, request: *m, expires: now.Add(transferPatience)}
	if s := a.session; s != nil {
		if s.standing.Spectator {
			r.answer(now, a, &wire.Verdict{Call: a.call, Err: errSpectator})
			return
		}
		// Even a request that the rules refuse goes to the arbiter, since it may repeat one that was granted.
		t.request.From, t.request.Session, t.request.Term, t.request.Veto = s.player.id, s.number, 0, r.veto(s, m)
		if e := r.store.find(m.Key); e != nil {
			t.request.Term = e.version.Term
		}
	}
	if r.directTransfer(t); r.arbiter() != r.view.Self {
		t.expires = t.expires.Add(relayPatience)
	}
	if !r.advanceTransfer(now, t) {
		r.transfers = append(r.transfers, t)
		r.recheck = true
	}
}

// directTransfer starts a transfer with the current epoch's arbiter.
func (r *Room) directTransfer(t *transfer) {
	if t.decided, t.err, t.relays = false, nil, (canvass{}); r.arbiter() != r.view.Self {
		t.relays = r.newCanvass([]entity.RelayID{r.arbiter()})
		t.request.Call = t.relays.call
	}
}

// givingUp reports whether a player has asked to part with an entity, and has not had the answer.
func (r *Room) givingUp(p *player, key wire.Key) bool {
	return slices.ContainsFunc(r.transfers, func(t *transfer) bool {
		return !t.request.Claim && t.request.From == p.id && t.request.Key == key && t.request.To != p.id
	})
}

// advanceTransfer answers and reports true if the transfer is over.
func (r *Room) advanceTransfer(now shared.Time, t *transfer) bool {
	var over bool
	if r.arbiter() == r.view.Self {
		over = r.arbitrate(now, t)
	} else {
		over = r.awaitArbiter(now, t)
	}
	if !over {
		return false
	}
	if e, s := r.store.find(t.request.Key), t.asker.session; e != nil && s != nil && !s.ended {
		s.out.owe(e)
	}
	r.answer(now, t.asker, &wire.Verdict{Call: t.asker.call, Err: t.err})
	return true
}

func (r *Room) awaitArbiter(now shared.Time, t *transfer) bool {
	if len(t.relays.pending) == 0 {
		return true
	}
	if m := r.view.Member(r.arbiter()); now >= t.expires || !m.Up && now.Sub(m.Lost) >= transferPatience {
		t.err = fmt.Errorf("%w from relay %d, which decides who owns what", shared.ErrUnavailable, m.ID)
		return true
	}
	r.ask(now, &t.relays, &t.request)
	return false
}

func (r *Room) arbitrate(now shared.Time, t *transfer) bool {
	if !t.decided && r.mayDecide(now) {
		if t.err = r.decide(now, &t.request); t.err != nil {
			return true
		}
		t.decided, t.clock, t.relays = true, r.stamp(now).Clock, r.newCanvass(r.view.Others())
	}
	if t.decided && len(r.view.Members)-len(t.relays.pending) >= r.quorum() && r.takeSaved(now, t) {
		return true
	}
	if now >= t.expires {
		t.err = fmt.Errorf("%w from enough of the group for relay %d to change an owner", shared.ErrUnavailable, r.view.Self)
		return true
	}
	r.ask(now, &t.relays, &wire.Witness{Call: t.relays.call})
	return false
}

func (r *Room) majority() int { return len(r.view.Members)/2 + 1 }

// quorum is how many members must have a grant before it is reported. In a fleet that is all of them,
// since any one may be all that the next epoch keeps of this one. A lease on the directory would not
// make a majority enough: what it granted while the lease ran would still be unknown to that one.
func (r *Room) quorum() int {
	if r.view.Epoch != 0 {
		return len(r.view.Members)
	}
	return r.majority()
}

// mayDecide reports whether the arbiter can reach a quorum, and knows every grant that still counts.
// It has no memory of those from before it started, or from another arbiter, so it must have had each
// member's copy of the room in this epoch. A member that has given that witnesses no more for the last one.
func (r *Room) mayDecide(now shared.Time) bool {
	r.seekBriefing(now)
	up := 0
	for _, m := range r.view.Members {
		if slices.Contains(r.briefing.pending, m.ID) && !r.canDoWithout(now, &m) {
			return false
		}
		if m.Up {
			up++
		}
	}
	return up >= r.quorum() && r.loadedBy == 0 && r.inStep()
}

// canDoWithout reports whether a member is out of reach, and any winner whom only it knew of has left.
// One that has been a neighbour would have told of a room in which it had players.
func (r *Room) canDoWithout(now shared.Time, m *group.Member) bool {
	if m.Up || !m.Met && now.Sub(r.cfg.Started) < r.cfg.Grace {
		return false
	}
	for _, p := range r.players {
		if p.here && p.presence.Home == m.ID {
			return false
		}
	}
	return true
}

// seekBriefing has the arbiter ask after the members that it reaches only through others.
// A neighbour says when it has sent its whole room. Of the rest, an answer comes behind all that they have.
func (r *Room) seekBriefing(now shared.Time) {
	distant := func(id entity.RelayID) bool { return r.view.Up(id) && r.peer(id) == nil }
	if r.arbiter() == r.view.Self && slices.ContainsFunc(r.briefing.pending, distant) {
		r.ask(now, &r.briefing, &wire.Witness{Call: r.briefing.call})
	}
}

// decide grants a request or says why not. One that has already been granted is granted again,
// since a player whose relay died before the answer asks again.
func (r *Room) decide(now shared.Time, m *wire.Transfer) error {
	e := r.store.find(m.Key)
	if e != nil && e.takenBy(m) {
		return nil
	}
	if e == nil || !e.visible() || m.Key.Kind == wire.SystemKind {
		return fmt.Errorf("%s: %w", describe(m.Key), shared.ErrNotFound)
	}
	owner, to := e.owner(), m.To
	if m.Claim {
		to = m.From
	}
	switch recipient := r.players[to]; {
	case e.traits.Has(entity.TraitShared):
		return fmt.Errorf("%w: %s is shared, so nobody owns it", shared.ErrInvalid, describe(m.Key))
	case m.Take && !isSpawned(e.id):
		return fmt.Errorf("%w: %s is named, so it cannot be taken", shared.ErrInvalid, describe(m.Key))
	case m.Take && owner == to:
		return fmt.Errorf("%s: %w: it is this player's already, so delete it", describe(m.Key), shared.ErrNotOwner)
	case owner == to || to == 0 && owner != m.From:
		return nil
	case m.Claim && (owner != 0 || e.version.Term != m.Term):
		return fmt.Errorf("%s: %w: another player has claimed it", describe(m.Key), shared.ErrNotOwner)
	case !m.Claim && owner != m.From:
		return fmt.Errorf("%s: %w", describe(m.Key), shared.ErrNotOwner)
	case m.Veto != nil:
		return m.Veto
	case m.Claim && recipient != nil && recipient.here && recipient.record.version.Session > m.Session:
		return errReplaced // the player has asked again, and may have been told no
	case to != 0 && (recipient == nil || !recipient.here || recipient.presence.Spectator):
		return fmt.Errorf("%w: player %v is not in the room, or is a spectator", shared.ErrNotFound, to)
	}
	u := e.update(atOnce)
	u.Version = entity.Version{Term: r.nextTerm(now, e), Owner: to, Stamp: r.stamp(now)}
	if m.Take {
		u.Deleted, u.Value, u.Version.Session = true, nil, m.Ticket
	}
	r.merge(now, &u, source{})
	return nil
}
