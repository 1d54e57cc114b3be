package replica

import (
	"fmt"
	"maps"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// takeMemory is how long an idempotency key that has not won is kept. Relays forget a winner sooner.
const takeMemory = 10 * time.Minute

// takeKeys gives out the idempotency keys of takes.
//
// Invariant: all of a player's takes of one entity share a key until one is granted. So a call
// learns of a win that an earlier one missed, and once a win has been reported its key is gone.
type takeKeys struct {
	last     uint32
	byEntity map[wire.Key]takeKey
}

type takeKey struct {
	number uint32
	usedAt timebase.Instant
}

func (tk *takeKeys) use(now timebase.Instant, key wire.Key) uint32 {
	number := tk.byEntity[key].number
	if number == 0 {
		tk.last++
		number = tk.last
	}
	tk.byEntity[key] = takeKey{number: number, usedAt: now}
	return number
}

func (tk *takeKeys) startAfter(number uint32) { tk.last = number }

func (tk *takeKeys) retire(key wire.Key) { delete(tk.byEntity, key) }

func (tk *takeKeys) sweep(now timebase.Instant) {
	maps.DeleteFunc(tk.byEntity, func(_ wire.Key, k takeKey) bool { return now.Sub(k.usedAt) >= takeMemory })
}

// Take starts a claim that deletes the entity.
func (ts *Transfers) Take(now timebase.Instant, k *Kind, id entity.ID) (*calls.Call, error) {
	if id.Name() != "" {
		return nil, fmt.Errorf("%w: %q entity %v is named, and so could come back to be won again: take only spawned ones", shared.ErrInvalid, k.name, id)
	}
	key := k.key(id)
	if !validID(id) {
		return nil, entityError(key, shared.ErrNotFound)
	}
	message := wire.Transfer{Key: key, Claim: true, Take: true, IdempotencyKey: ts.takeKeys.use(now, key)}
	request := &takeRequest{transferRequest{transfers: ts, message: message}}
	ts.calls.Start(now, request)
	ts.submit(now, request)
	return &request.Call, nil
}

// takeRequest is one call of Take.
type takeRequest struct{ transferRequest }

// Decided turns down the other takes that share a winner's key, since the relay would grant them too.
func (r *takeRequest) Decided(m *wire.Verdict) {
	r.endAndSignal(m.Err)
	if m.Err != nil {
		return
	}
	key := r.message.Key
	r.transfers.takeKeys.retire(key)
	for _, other := range calls.Open[*takeRequest](r.transfers.calls) {
		if other.message.Key == key {
			other.End(entityError(key, fmt.Errorf("%w: this player has taken it already", shared.ErrNotFound)))
		}
	}
}
