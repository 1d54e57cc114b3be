package room

import (
	"cmp"
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// maxPosted is how many bytes of letters can wait for one neighbour. More are dropped and counted:
// whoever waits for an answer asks again.
const maxPosted = 4 << 20

// post sends an operation to another relay, behind all the state that this one has.
func (r *Room) post(now shared.Time, to entity.RelayID, m wire.Message) {
	r.route(now, wire.Letter{From: r.view.Self, To: to, Body: wire.Encode(m)})
}

func (r *Room) route(now shared.Time, letter wire.Letter) {
	to := r.view.Member(letter.To)
	if to == nil || !to.Up {
		return
	}
	p := r.peer(to.Via)
	if p == nil || p.posted > maxPosted || letter.Hops >= shared.MaxGroupSize {
		r.count(count.PeerMessagesDropped)
		return
	}
	p.letters.Push(letter)
	p.posted += len(letter.Body)
	if p.theirs != 0 {
		p.due = now
	}
}

func (r *Room) receiveLetter(now shared.Time, p *peer, letter wire.Letter) error {
	m, err := wire.Parse(letter.Body)
	if err != nil {
		return err
	}
	if c, ok := m.(*wire.Confirm); ok {
		// Each relay on the way restates by its own clock when it had the write.
		cover, found := p.syncs.find(c.Sent)
		if !found {
			return fmt.Errorf("%w: a receipt for a write that was never sent", shared.ErrProtocol)
		}
		c.Sent = uint64(cover)
	}
	if letter.To != r.view.Self {
		letter.Hops++
		letter.Body = wire.Encode(m)
		r.route(now, letter)
		return nil
	}
	switch m := m.(type) {
	case *wire.Fetch:
		r.inquire(now, asker{relay: letter.From, call: m.Call}, m)
	case *wire.Answer:
		r.hearAnswer(letter.From, m)
	case *wire.Confirm:
		r.confirm(now, asker{relay: letter.From, call: m.Call}, m)
	case *wire.Verdict:
		r.hearVerdict(letter.From, m)
	case *wire.Transfer:
		r.startTransfer(now, asker{relay: letter.From, call: m.Call}, m)
	case *wire.Digest:
		if letter.From == p.id {
			r.hearDigest(now, p, m)
		}
	case *wire.Kick:
		r.kickHere(now, m)
	case *wire.Pass:
		return r.receivePass(now, letter.From, m)
	case *wire.Passed:
		r.withRing(now, nil, func(ring *causal.Ring) { ring.Acknowledged(now, letter.From, m) })
	case *wire.Witness:
		r.post(now, letter.From, &wire.Witnessed{Call: m.Call, Waiting: r.waitingBefore(m.Ticket, letter.From)})
	case *wire.Witnessed:
		r.hearWitness(now, letter.From, m)
	default:
		return wire.Unexpected(m)
	}
	return nil
}

func (r *Room) hearVerdict(from entity.RelayID, m *wire.Verdict) {
	for _, c := range r.confirmations {
		if !c.relays.answered(m.Call, from) {
			continue
		}
		if c.err = cmp.Or(c.err, m.Err); m.Saved {
			c.saved++
		}
	}
	for _, t := range r.transfers {
		if t.relays.answered(m.Call, from) {
			t.err = m.Err
		}
	}
}

func (r *Room) hearWitness(now shared.Time, from entity.RelayID, m *wire.Witnessed) {
	r.briefing.answered(m.Call, from)
	for _, t := range r.transfers {
		t.relays.answered(m.Call, from)
	}
	for _, c := range r.confirmations {
		c.probe.answered(m.Call, from)
	}
	for _, s := range r.lobby {
		if a := s.application; a.relays.answered(m.Call, from) {
			a.ahead = append(a.ahead, m.Waiting...)
		}
	}
	if r.events.witnesses.answered(m.Call, from) {
		r.sweepBy(now)
	}
}
