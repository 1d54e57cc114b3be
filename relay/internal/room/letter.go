package room

import (
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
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
	default:
		return wire.Unexpected(m)
	}
	return nil
}
