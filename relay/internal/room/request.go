package room

import (
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// recheckInterval is how often open requests are looked at when nothing arrives.
	recheckInterval = 20 * time.Millisecond
	// askAgain is how soon a question to another relay is repeated. A link that breaks loses its letters.
	askAgain = 500 * time.Millisecond
)

// asker is who waits for a request's answer: a client of this relay, or else another relay.
type asker struct {
	session *Session
	relay   entity.RelayID
	call    uint64
}

// open counts a new request of a client, and refuses it if the client has too many.
func (s *Session) open(now shared.Time, call uint64) (asker, bool) {
	if s.calls >= maxCalls {
		s.reply(now, &wire.Verdict{Call: call, Err: fmt.Errorf("%w: more than %d calls at once", shared.ErrLimit, maxCalls)})
		return asker{}, false
	}
	s.calls++
	return asker{session: s, call: call}, true
}

func (a asker) gone() bool { return a.session != nil && a.session.ended }

func (r *Room) answer(now shared.Time, a asker, m wire.Message) {
	if a.session == nil {
		r.post(now, a.relay, m)
		return
	}
	a.session.calls--
	a.session.reply(now, m)
}

// canvass is a question put to other relays, and who has yet to answer it.
type canvass struct {
	call    uint64
	pending []entity.RelayID
	askAt   shared.Time
}

func (r *Room) newCanvass(relays []entity.RelayID) canvass {
	r.calls++
	return canvass{call: r.calls, pending: relays}
}

// ask sends the question to those who have not answered, if it is time to.
func (r *Room) ask(now shared.Time, c *canvass, question wire.Message) {
	if now < c.askAt {
		return
	}
	c.askAt = now.Add(askAgain)
	for _, id := range c.pending {
		r.post(now, id, question)
	}
}

// answered crosses a relay off, and reports whether the answer was awaited.
func (c *canvass) answered(call uint64, from entity.RelayID) bool {
	i := slices.Index(c.pending, from)
	if call != c.call || i < 0 {
		return false
	}
	c.pending = slices.Delete(c.pending, i, i+1)
	return true
}

// unreachable returns the relays that cannot answer.
func (r *Room) unreachable(c *canvass) []entity.RelayID {
	return slices.DeleteFunc(slices.Clone(c.pending), r.view.Up)
}

func (r *Room) checkRequests(now shared.Time) {
	thorough := now >= r.recheckAt
	r.recheck = false
	r.inquiries = slices.DeleteFunc(r.inquiries, func(q *inquiry) bool {
		return q.asker.gone() || r.advanceInquiry(now, q)
	})
	r.confirmations = slices.DeleteFunc(r.confirmations, func(c *confirmation) bool {
		return c.asker.gone() || r.advanceConfirmation(now, c, thorough)
	})
	// A transfer outlives its asker's connection, since the player may be giving something up.
	r.transfers = slices.DeleteFunc(r.transfers, func(t *transfer) bool { return r.advanceTransfer(now, t) })
	if len(r.inquiries)+len(r.confirmations)+len(r.transfers) == 0 {
		r.recheckAt = shared.Never
	} else if thorough || r.recheckAt == shared.Never {
		r.recheckAt = now.Add(recheckInterval)
	}
}
