package check

import (
	"context"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

const (
	// restTimeout covers relinking after a crash, and the back-off of a link that was cut.
	restTimeout = 30 * time.Second
	restPoll    = 20 * ms
)

// rest waits until every write is confirmed, no relay hides anything, and the replicas agree: the
// roamers', and a newcomer's at each relay. The error says what was still wrong when it gave up.
func rest(ctx context.Context, s *stage, roamers []*roamer, open opener) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), restTimeout)
	defer cancel()
	var replicas []store
	for _, r := range roamers {
		if err := r.room.Settle(ctx); err != nil {
			return fmt.Errorf("client %d's writes were not confirmed: %w", r.number, err)
		}
		replicas = append(replicas, r.store)
	}
	newcomers, err := s.JoinEach(ctx, roomName)
	if err != nil {
		return fmt.Errorf("a newcomer could not join: %w", err)
	}
	for _, c := range newcomers {
		replicas = append(replicas, open(c.Room))
	}
	for {
		if err := checkAtRest(s, replicas); err == nil || !rig.Sleep(ctx, restPoll) {
			return err
		}
	}
}

func checkAtRest(s *stage, replicas []store) error {
	for _, id := range s.Cluster().IDs() {
		if hidden := s.Cluster().Relay(id).Stats().HiddenBytes; hidden != 0 {
			return fmt.Errorf("relay %d still hides %d bytes", id, hidden)
		}
	}
	for k := range causalKeys {
		id := entity.Named(causalKey(k))
		want, _ := replicas[0].Get(id)
		for i, replica := range replicas {
			if got, _ := replica.Get(id); got != want {
				return fmt.Errorf("%s is %d for client 1 and %d for client %d", causalKey(k), want.Value, got.Value, i+1)
			}
		}
	}
	return nil
}

// readAll records the state that a roamer ends with, so that the checker sees a write that everyone lost.
func (r *roamer) readAll() {
	for k := range causalKeys {
		op := r.begin(history.OpRead, causalKey(k), 0)
		got, _ := r.store.Get(entity.Named(op.Key))
		op.Value, op.End = got.Value, r.now()
		r.ops = append(r.ops, op)
	}
}
