package replica

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// reconnectTimeout is how long a change of owner waits for a connection. It covers a failover.
	reconnectTimeout = 10 * time.Second
	// transferTimeout is how long it waits in all.
	transferTimeout = 15 * time.Second
)

var (
	errTransferTimeout = fmt.Errorf("%w from the relay within %v", shared.ErrUnavailable, transferTimeout)
	errGivenWithout    = fmt.Errorf("%w: the entity is no longer this player's, and a write made before it was given up may have been lost", shared.ErrDisconnected)
	errGivingUp        = fmt.Errorf("%w: the write was made after a call of Release or HandOver", shared.ErrNotOwner)
)

// giveUp is the client's releases and hand-overs of one entity, for as long as one may have taken effect unheard.
type giveUp struct {
	write               state
	calls               []*Call
	stays               bool
	firstSentAt, sentAt shared.Time // when a request first left and last did, or zero
}

// rememberWrite keeps the client's last write, since the grant and what follows it replace that in the entry.
func (g *giveUp) rememberWrite(mine *state) {
	if g != nil && mine.value != nil {
		g.write = *mine
	}
}

func (g *giveUp) open() bool {
	return g != nil && slices.ContainsFunc(g.calls, func(call *Call) bool { return !call.ended })
}

// Transfer starts a claim or, if claim is not set, gives an entity to a player or to nobody.
func (r *Replica) Transfer(now shared.Time, k *Kind, id entity.ID, claim bool, to entity.PlayerID) (*Call, error) {
	key := wire.Key{Kind: k.name, ID: id}
	switch e := k.entries[id]; {
	case !validID(id), !claim && (e == nil || !e.exists):
		return nil, fmt.Errorf("%q entity %v: %w", k.name, id, shared.ErrNotFound)
	case !claim && e.owner == 0:
		return nil, fmt.Errorf("%q entity %v: %w", k.name, id, shared.ErrUnowned)
	case !claim && e.owner != r.me:
		return nil, fmt.Errorf("%q entity %v: %w", k.name, id, shared.ErrNotOwner)
	}
	return r.startTransfer(now, &wire.Transfer{Key: key, Claim: claim, To: to}), nil
}

func (r *Replica) startTransfer(now shared.Time, m *wire.Transfer) *Call {
	call := r.calls.start(now, &Call{transfer: m})
	if call.Err != nil {
		return call
	}
	if r.givesUp(m) {
		if r.giveUps[m.Key] == nil {
			r.giveUps[m.Key] = &giveUp{stays: r.find(m.Key).traits().Has(entity.TraitStays)}
		}
		r.giveUps[m.Key].calls = append(r.giveUps[m.Key].calls, call)
	}
	r.askTransfer(now, call)
	return call
}

func (r *Replica) givesUp(m *wire.Transfer) bool { return !m.Claim && m.To != r.me }

// askTransfer puts the question, behind the writes that it rests on: lazy ones, which the relay's rules
// may look at too, and those that a new connection turns out to lack. So it waits until the room has loaded.
func (r *Replica) askTransfer(now shared.Time, call *Call) {
	if r.conn == nil || !r.conn.loaded {
		return
	}
	call.transfer.Call = call.id
	if r.givesUp(call.transfer) {
		g := r.giveUps[call.transfer.Key]
		g.firstSentAt, g.sentAt = cmp.Or(g.firstSentAt, now), now
	}
	r.pending.releaseAll()
	r.report(now, nil)
	r.tell(now, call.transfer)
}

// resumeTransfers puts the open questions again, once a new connection has loaded.
func (r *Replica) resumeTransfers(now shared.Time) {
	for _, key := range slices.SortedFunc(maps.Keys(r.giveUps), wire.Key.Compare) {
		e := r.find(key)
		if e != nil && e.own != nil && r.mayHaveGivenUp(e) && (e.session != r.session || e.base.version == entity.Version{}) {
			w := e.own
			r.takeBack(now, w, fmt.Errorf("%q entity %v: %w", key.Kind, key.ID, shared.ErrNotFound))
			r.pending.drop(w, shared.ErrNotFound)
			r.noteLostWrite(e)
		}
		if g := r.giveUps[key]; e != nil && g.open() && e.session == r.session && e.base.value != nil {
			r.resendIfLacking(now, e, &g.write)
		}
	}
	for _, call := range r.calls.inOrder() {
		if call.transfer != nil {
			r.askTransfer(now, call)
		}
	}
}

// mayHaveGivenUp reports whether a request to give e up may have been granted unheard, and the relays may since have
// forgotten e, because its next owner deleted it or left with it. A write from this client would then bring it back.
// For a kind that stays, relays can tell that themselves.
func (r *Replica) mayHaveGivenUp(e *Entry) bool {
	g := r.giveUps[e.key()]
	return g != nil && !g.stays && g.firstSentAt != 0 && r.conn.attachedAt.Sub(g.firstSentAt) >= retention/2
}

// mustLoadFirst reports whether some pending write is not to be sent until it is known that the relay has its entity.
func (r *Replica) mustLoadFirst() bool {
	if r.conn.loaded {
		return false
	}
	for key := range r.giveUps {
		if e := r.find(key); e != nil && e.own != nil && r.mayHaveGivenUp(e) {
			return true
		}
	}
	return false
}

// noteLostWrite keeps the calls that are giving e up from reporting that its last write was kept.
func (r *Replica) noteLostWrite(e *Entry) {
	if g := r.giveUps[e.key()]; g != nil {
		for _, call := range g.calls {
			call.lostWrite = true
		}
	}
}

// transferDecided ends a transfer with the relay's verdict.
func (r *Replica) transferDecided(call *Call, err error) {
	r.news = true
	switch {
	case err == nil && call.transfer.Take:
		r.took(call)
	case err == nil && (call.lostWrite || r.givesUp(call.transfer) && r.lacksLastWrite(call.transfer.Key)):
		r.calls.finish(call, errGivenWithout)
	default:
		r.calls.finish(call, err)
	}
}

// lacksLastWrite reports whether the relay's version of an entity that has been given up is from before the last write.
func (r *Replica) lacksLastWrite(key wire.Key) bool {
	e, mine := r.find(key), &r.giveUps[key].write
	return e != nil && mine.mine && e.base.value != nil && e.base.made < mine.made && !sameValue(e.base.value, mine.value)
}

// sweepGiveUps forgets the requests whose outcome the replica shows by now.
func (r *Replica) sweepGiveUps(now shared.Time) {
	maps.DeleteFunc(r.giveUps, func(key wire.Key, g *giveUp) bool {
		g.calls = slices.DeleteFunc(g.calls, func(call *Call) bool { return call.ended })
		if len(g.calls) > 0 {
			return false
		}
		e := r.find(key)
		if e == nil || g.sentAt == 0 || e.own == nil && e.owner != r.me {
			return true
		}
		return now.Sub(g.sentAt) > transferTimeout && now.Sub(r.removed.doubtAt) > catchUp
	})
}
