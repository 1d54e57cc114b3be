package simulation

import (
	"context"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	// readLimit is "within about three seconds".
	readLimit = 3*time.Second + 200*ms
	// receiptLimit is how long past its deadline a receipt can take, and diskLimit how much longer for a durable kind.
	receiptLimit = 3*time.Second + 200*ms
	diskLimit    = 3 * time.Second
	lease        = 5 * time.Second
)

// readSlack allows for the error of room time, which is at most half a round trip at each of two clients and two relays.
func (s *sim) readSlack() time.Duration {
	if s.plan.Clients.Loss > 0 || s.plan.Peers.Loss > 0 {
		return clockError / 2
	}
	return 2 * (s.plan.Clients.Delay + s.plan.Clients.Jitter + s.plan.Peers.Delay + s.plan.Peers.Jitter)
}

func (p *player) checkReceipt(w *write, delta, endedAt time.Duration, err error) {
	s, limit := p.s, receiptLimit
	s.note("%s's receipt for %d gives %v", p.name, w.N, err)
	if w.key.is(entity.TraitDurable) {
		limit += diskLimit
	}
	s.check("a receipt ends when it says", endedAt-w.at <= delta+limit, "%s's for %d took %v, with Δ %v: %v", p.name, w.N, endedAt-w.at, delta, err)
	s.checkError("a receipt", err, clientsdk.ErrMissed, clientsdk.ErrNotOwner, clientsdk.ErrNotFound, clientsdk.ErrStale,
		clientsdk.ErrRefused, clientsdk.ErrClosed)
	if err != nil {
		return
	}
	s.check("a refused write has no receipt", !w.Forbidden || w != s.ledger.entities[w.key].lastBy(p), "%s's for %d was nil", p.name, w.N)
	w.deadline, w.group = w.at+delta, p.room.Status().Group
}

// settle makes the player's writes complete, and so starts the promise of ReadTimed.
func (p *player) settle() {
	s, through := p.s, len(p.s.ledger.writes)
	s.async(func() func() {
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
		defer cancel()
		err := p.room.Settle(ctx)
		endedAt := s.now()
		return func() {
			s.checkError("Settle", err, context.DeadlineExceeded, clientsdk.ErrClosed)
			for _, w := range s.ledger.writes[1:through] {
				if err == nil && w.by == p && w.completeAt == 0 {
					w.completeAt = endedAt
				}
			}
		}
	})
}

// read reads an entity that has one writer, so that its writes have one order.
func (p *player) read() {
	s := p.s
	k, count := p.pick(draw(s.rand, avatars, ships, bags), anything)
	if count == 0 {
		return
	}
	timed, delta, startedAt := s.rand.IntN(2) == 0, draw(s.rand, 0, 200*ms), s.now()
	set, status := p.sets[k.kind], p.room.Status()
	s.async(func() func() {
		read := set.Read
		if timed {
			read = func(ctx context.Context, id entity.ID) (value, error) { return set.ReadTimed(ctx, id, delta) }
		}
		v, err := read(context.Background(), k.id)
		took := s.now() - startedAt
		return func() {
			s.note("%s read %v at %v (timed %v, Δ %v): %d %v", p.name, k, startedAt, timed, delta, v.N, err)
			s.check("a read ends when it says", took <= readLimit, "%s's took %v", p.name, took)
			s.checkError("a read", err, clientsdk.ErrNotFound, clientsdk.ErrUnavailable, clientsdk.ErrDisconnected, clientsdk.ErrClosed)
			if err != nil {
				return
			}
			for _, w := range s.ledger.entities[k].writes {
				if w.deadline != 0 && !k.is(entity.TraitCausal) && max(w.deadline, w.at+p.Delta)+s.readSlack() < startedAt &&
					!s.log.groupLost(w.at) && !s.wasReplaced(status.Relay, w) {
					s.check("a nil receipt holds", v.N >= w.N, "%s read %v as %d, and not %d", p.name, k, v.N, w.N)
				}
				if timed && w.completeAt != 0 && w.completeAt+delta+s.readSlack() < startedAt && s.isCovered(w, status.Group) {
					s.check("a timed read is fresh", v.N >= w.N, "%s read %v as %d, and not %d", p.name, k, v.N, w.N)
				}
			}
		}
	})
}

// wasReplaced reports whether a relay is one that a write's receipt did not wait for: "a relay that has been replaced is outside it".
func (s *sim) wasReplaced(relay entity.RelayID, w *write) bool {
	return s.plan.Fleet && !slices.Contains(w.group, relay) && slices.ContainsFunc(s.log.since(w.at), func(o *outage) bool { return o.cuts })
}

// isCovered reports whether timed reads must find a complete write. "Once its lease has ended reads go on without" a silent writer,
// a write can be lost with its relay until it is sent again, and a relay that a fleet has replaced is not of the group.
func (s *sim) isCovered(w *write, group []entity.RelayID) bool {
	p := w.by
	if w.key.is(entity.TraitCausal) {
		return !s.log.groupLost(w.at)
	}
	outsider := slices.ContainsFunc(p.relaysSince(w.at), func(id entity.RelayID) bool { return !slices.Contains(group, id) })
	return !outsider && !p.wasSilentSince(w.at) && !s.log.groupLost(w.at) && !s.log.relayDied(w.at, s.now(), p.relaysSince(w.at))
}
