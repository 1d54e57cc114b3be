package chaos

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// witnesses picks a bot from each room that one of the relays hosts: one that is connected to them, if there is any.
func (s *stage) witnesses(relays []entity.RelayID) (chosen []*bot) {
	doomed := func(id entity.RelayID) bool { return slices.Contains(relays, id) }
	for _, bots := range s.rooms {
		b := bots[max(0, slices.IndexFunc(bots, func(b *bot) bool { return doomed(b.room.Status().Relay) }))]
		if slices.ContainsFunc(b.room.Status().Group, doomed) {
			chosen = append(chosen, b)
		}
	}
	return chosen
}

// timeRecovery records how long after since every witness has won a claim, and had a causal write confirmed.
func (s *stage) timeRecovery(ctx context.Context, kind faultKind, since time.Duration, witnesses []*bot) {
	if len(witnesses) == 0 {
		return
	}
	slowest := func(what string, probe func(*bot, context.Context) error) (time.Duration, error) {
		err := each(witnesses, func(b *bot) error {
			if err := retry(ctx, pollInterval, func(ctx context.Context) error { return probe(b, ctx) }); err != nil {
				return fmt.Errorf("%s by bot %d of %s: %w", what, b.number, b.room.Name(), err)
			}
			return nil
		})
		return s.journal.now() - since, err
	}
	result := recovery{kind: kind, at: since}
	var claimErr, causalErr error
	var both sync.WaitGroup
	both.Go(func() { result.claim, claimErr = slowest("a claim", (*bot).probeClaim) })
	both.Go(func() { result.causal, causalErr = slowest("a causal write", (*bot).probeCausal) })
	if both.Wait(); ctx.Err() != nil {
		return
	}
	result.err = errors.Join(claimErr, causalErr)
	s.journal.write(func(r *record) { r.recoveries = append(r.recoveries, result) })
	s.say("  claims after %s, causal writes after %s, in %d rooms", stamp(result.claim), stamp(result.causal), len(witnesses))
}

// probeClaim gives up an entity that nobody else wants and claims it back, so that the claim is a real change of owner.
func (b *bot) probeClaim(ctx context.Context) (err error) {
	set := clientsdk.Open(b.room, tokens)
	if _, exists := set.Get(b.token); !exists {
		if b.token, err = set.Spawn(number{}); err != nil {
			return err
		}
	}
	switch err := set.Release(b.token).Wait(ctx); {
	case errors.Is(err, clientsdk.ErrNotFound):
		// It died with its whole group. The replica shows it for seconds more, which is no measure of claims.
		b.token = entity.ID{}
		return err
	case err != nil && !errors.Is(err, clientsdk.ErrNotOwner):
		return err
	}
	return set.Claim(b.token).Wait(ctx)
}

func (b *bot) probeCausal(ctx context.Context) error {
	set, id, value := clientsdk.Open(b.room, purses), entity.Named(fmt.Sprint("probe-", b.number)), number{int64(b.journal.now())}
	if err := set.Write(id, value); err != nil {
		return err
	}
	if err := b.room.Settle(ctx); err != nil {
		return err
	}
	if shown, _ := set.Get(id); shown != value {
		return errors.New("it was rolled back")
	}
	return nil
}
