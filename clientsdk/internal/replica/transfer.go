package replica

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// transferPatience is how long a change of owner waits for a connection. It covers a failover.
const transferPatience = 10 * time.Second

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
	call := r.calls.start(&Call{transfer: m, giveUpAt: now.Add(transferPatience)})
	if call.Err == nil {
		r.askTransfer(now, call)
	}
	return call
}

// askTransfer puts the question, behind the lazy writes: the entity's own, and any that the relay's rules may look at.
func (r *Replica) askTransfer(now shared.Time, call *Call) {
	if r.conn == nil {
		r.calls.expireAt = now
		return
	}
	call.transfer.Call = call.id
	r.pending.releaseAll()
	r.report(now, nil)
	r.tell(now, call.transfer)
}
