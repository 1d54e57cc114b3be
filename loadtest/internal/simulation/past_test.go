package simulation

import (
	"context"
	"errors"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	// pastTimeout ends calls that would wait for as long as a relay is down.
	pastTimeout = 3 * time.Second
	// pastSize is "about 100 bytes".
	pastSize = 150
)

// passPast exports the player's past, often just after a write, and has another player import it at once.
func (p *player) passPast() {
	s, to := p.s, p.s.anyPlayer()
	if s.rand.IntN(2) == 0 {
		p.write(key{bags.Name(), entity.Named(p.name)})
	}
	saw, startedAt := p.states(bags, keys, doors), s.now()
	s.async(func() func() {
		ctx, cancel := context.WithTimeout(context.Background(), pastTimeout)
		defer cancel()
		past, err := p.room.ExportPast(ctx)
		if err != nil {
			return func() { s.checkError("ExportPast", err, context.DeadlineExceeded, clientsdk.ErrClosed) }
		}
		exportedAt := s.now()
		ctx, cancel = context.WithTimeout(context.Background(), pastTimeout)
		defer cancel()
		err = to.room.ImportPast(ctx, past)
		got := to.states(bags, keys, doors)
		return func() {
			s.note("%s imports what %s had at %v: %v", to.name, p.name, startedAt, err)
			s.check("a past is short", len(past) <= pastSize, "%s's has %d bytes", p.name, len(past))
			s.checkError("ImportPast", err, context.DeadlineExceeded, clientsdk.ErrClosed)
			if s.plan.Clients.Loss == 0 && s.plan.Peers.Loss == 0 && to.troubledAt+time.Second < exportedAt && to.inRoom() && len(s.log.since(exportedAt)) == 0 {
				s.check("ImportPast takes a round trip", !errors.Is(err, context.DeadlineExceeded), "%s's of %s's past timed out", to.name, p.name)
			}
			if err == nil {
				to.checkImported(saw, got)
			}
		}
	})
}

func (p *player) checkImported(saw, got map[key]state) {
	s := p.s
	for _, k := range s.ledger.order {
		w := s.ledger.writes[saw[k].N]
		if w == nil || s.ledger.entities[k].refusedSince(w) || s.log.groupLost(w.at) || !k.is(entity.TraitDurable) && s.log.mayHaveEmptied(w.at) {
			continue
		}
		shown := s.ledger.writes[got[k].N]
		s.check("an imported past shows", shown != nil && !shown.isOverwrittenBy(w), "%s has %v as %d, and not %d", p.name, k, got[k].N, w.N)
	}
}
