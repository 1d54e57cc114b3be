package replica

import (
	"fmt"
	"maps"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// takeMemory is how long a ticket that has not won is kept. Relays forget a winner sooner.
const takeMemory = 10 * time.Minute

// take is this player's try at one entity. All its calls share a ticket until one is granted. So a call
// learns of a win that an earlier one missed, and once a win has been reported its ticket is gone.
type take struct {
	ticket  uint32
	askedAt shared.Time
}

// Take starts a claim that deletes the entity.
func (r *Replica) Take(now shared.Time, k *Kind, id entity.ID) (*Call, error) {
	if id.Name() != "" {
		return nil, fmt.Errorf("%w: %q entity %v is named, and so could come back to be won again: take only spawned ones", shared.ErrInvalid, k.name, id)
	} else if !validID(id) {
		return nil, fmt.Errorf("%q entity %v: %w", k.name, id, shared.ErrNotFound)
	}
	key := wire.Key{Kind: k.name, ID: id}
	t, ok := r.takes[key]
	if !ok {
		r.tickets++
		t.ticket = r.tickets
	}
	r.takes[key] = take{t.ticket, now}
	return r.startTransfer(now, &wire.Transfer{Key: key, Claim: true, Take: true, Ticket: t.ticket}), nil
}

// took ends a take that has been granted, and turns down the others that share its ticket.
func (r *Replica) took(winner *Call) {
	key := winner.transfer.Key
	delete(r.takes, key)
	r.calls.finish(winner, nil)
	for _, call := range r.calls.inOrder() {
		if m := call.transfer; m != nil && m.Take && m.Key == key {
			r.calls.finish(call, fmt.Errorf("%q entity %v: %w: this player has taken it already", key.Kind, key.ID, shared.ErrNotFound))
		}
	}
}

func (r *Replica) sweepTakes(now shared.Time) {
	maps.DeleteFunc(r.takes, func(_ wire.Key, t take) bool { return now.Sub(t.askedAt) >= takeMemory })
}
