package room

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// inquiryPatience is how long a read waits for a silent writer. The asking relay waits
// a little longer for another relay, so as to pass on its reason.
const (
	inquiryPatience = 2 * time.Second
	relayPatience   = 500 * time.Millisecond
)

// inquiry is a read that the replica could not answer. It ends when the values that were held back
// when it began have come and, if it is timed, when everyone who may hold one has reported.
type inquiry struct {
	asker   asker
	fetch   wire.Fetch
	clock   shared.Time // when it began
	expires shared.Time
	polled  []*Session
	relays  canvass
	// ownerSpoke says that another relay has heard from the only player who can write the entity.
	ownerSpoke bool
	err        error
}

func (r *Room) inquire(now shared.Time, a asker, m *wire.Fetch) {
	if slices.ContainsFunc(r.inquiries, func(q *inquiry) bool { return q.asker == a }) {
		return
	}
	r.count(count.Fetches)
	q := &inquiry{asker: a, fetch: *m, clock: r.clock.Last(), expires: now.Add(inquiryPatience)}
	q.fetch.Bound = min(m.Bound, r.cfg.RoomTime(now))
	if a.session != nil {
		q.relays = r.newCanvass(r.relaysToAsk(q))
		q.fetch.Call = q.relays.call
	}
	r.inquiries = append(r.inquiries, q)
	r.recheck = true
}

// relaysToAsk returns the relays that have given notice of the entity, or whose last word is too old.
func (r *Room) relaysToAsk(q *inquiry) []entity.RelayID {
	k, e := r.store.kinds[q.fetch.Key.Kind], r.store.find(q.fetch.Key)
	return slices.DeleteFunc(r.view.Others(), func(id entity.RelayID) bool {
		if e != nil && e.holding != nil &&
			slices.ContainsFunc(e.holding.remote, func(h wire.Hold) bool { return h.Relay == id && h.On }) {
			return false
		}
		return q.fetch.Bound == 0 || k != nil && k.asOf[id] >= q.fetch.Bound
	})
}

// hearAnswer takes another relay's answer.
func (r *Room) hearAnswer(from entity.RelayID, m *wire.Answer) {
	if k := r.store.kinds[m.Kind]; k != nil {
		k.asOf[from] = max(k.asOf[from], m.AsOf)
	}
	for _, q := range r.inquiries {
		if !q.relays.answered(m.Call, from) {
			continue
		}
		q.ownerSpoke = q.ownerSpoke || m.OwnerSpoke
		if m.Err != nil && q.fetch.Bound != 0 {
			q.err = m.Err
		}
	}
}

// advanceInquiry polls whom it must, and answers and reports true if the inquiry is over.
func (r *Room) advanceInquiry(now shared.Time, q *inquiry) bool {
	e := r.store.find(q.fetch.Key)
	r.ask(now, &q.relays, &q.fetch)
	silent, ownerSpoke := r.pollWriters(now, q, e)
	ownerSpoke = ownerSpoke || q.ownerSpoke
	away := r.unreachable(&q.relays)
	overdue := now >= q.expires.Add(relayPatience)

	var err error
	switch {
	case e != nil && e.version.Final:
	case silent != nil && now < q.expires:
		return false
	case silent != nil:
		err = fmt.Errorf("%w from player %v, who may hold a newer value", shared.ErrUnavailable, silent.id)
	case ownerSpoke || len(q.relays.pending) == 0 && q.err == nil:
	case len(away) < len(q.relays.pending) && !overdue:
		return false
	case q.fetch.Bound == 0: // a plain read promises nothing of other relays
	case q.err != nil:
		err = q.err
	default:
		err = fmt.Errorf("%w from relay %d, whose players may have written", shared.ErrUnavailable, q.relays.pending[0])
	}
	r.finishInquiry(now, q, e, &wire.Answer{Call: q.asker.call, Err: err, OwnerSpoke: ownerSpoke})
	return true
}

func (r *Room) finishInquiry(now shared.Time, q *inquiry, e *entry, m *wire.Answer) {
	s := q.asker.session
	if q.fetch.Bound != 0 {
		m.Kind, m.AsOf = q.fetch.Key.Kind, r.asOf(now, r.store.kinds[q.fetch.Key.Kind], s != nil)
	}
	if s != nil && e != nil {
		if m.Outside = e.visible() && !s.sees(e); m.Outside && s.backlog() > maxBacklog/2 {
			m.Outside, m.Err = false, fmt.Errorf("%w: the answers to earlier reads have yet to be delivered", shared.ErrLimit)
		} else if m.Outside {
			m.Value = e.track.Value()
		} else {
			s.out.owe(e)
		}
	}
	r.answer(now, q.asker, m)
}

// pollWriters polls the clients of this relay whose word is wanted. It returns one that the inquiry
// must wait for, if any, and whether the only player who can write the entity has reported.
func (r *Room) pollWriters(now shared.Time, q *inquiry, e *entry) (silent *player, ownerSpoke bool) {
	bound := q.fetch.Bound
	if e != nil && e.holding != nil {
		for _, h := range e.holding.local {
			if h.until > now && (h.since <= q.clock || h.after < bound) {
				silent = h.session.player
				r.poll(now, q, h.session)
			}
		}
	}
	if bound == 0 && r.partial == 0 {
		return silent, false
	}
	k := r.store.kinds[q.fetch.Key.Kind]
	for _, list := range [...][]*Session{r.sessions, r.lapsed} {
		for _, s := range list {
			if s.writer.partial != 0 && s.writer.partial <= q.clock {
				silent = s.player
			}
			if bound == 0 || k == nil || !r.mayHold(now, s, k) {
				continue
			}
			isOwner := e != nil && e.version.Owner == s.player.id
			if s.writer.reportAt >= bound {
				ownerSpoke = ownerSpoke || isOwner && !s.ended && r.soleWriter(s, e)
				continue
			}
			// Those who cannot write this entity are asked too, but not waited for:
			// their reports let the next reads of its kind be answered from the replica.
			if s.writer.polledAt < bound {
				r.poll(now, q, s)
			}
			if isOwner || k.traits.Has(entity.TraitShared) && e != nil {
				silent = s.player
			}
		}
	}
	if bound != 0 && e != nil && !e.causal() {
		silent = cmp.Or(silent, r.forgotten(now, r.cfg.Lease, func(p *player) bool {
			return e.version.Owner == p.id || e.traits.Has(entity.TraitShared)
		}))
	}
	return silent, ownerSpoke && silent == nil
}

// soleWriter reports whether nobody else can come to write an entity that the client owns without its knowing.
func (r *Room) soleWriter(s *Session, e *entry) bool {
	return isSpawned(e.id) && !e.traits.Has(entity.TraitStays) && !r.givingUp(s.player, e.key())
}

func (r *Room) poll(now shared.Time, q *inquiry, s *Session) {
	if s.ended || slices.Contains(q.polled, s) {
		return
	}
	r.count(count.Polls)
	q.polled = append(q.polled, s)
	s.writer.polledAt = r.cfg.RoomTime(now)
	s.tell(now, &wire.Poll{Key: q.fetch.Key})
}

// asOf returns the time before which every write to a kind, which may be nil, has reached the room
// as a value or a notice: those of this relay's players, or with everywhere set of all players.
func (r *Room) asOf(now shared.Time, k *kind, everywhere bool) shared.Time {
	t := r.cfg.RoomTime(now)
	if k == nil || r.forgotten(now, r.cfg.Lease, anyone) != nil {
		return 0
	}
	for _, list := range [...][]*Session{r.sessions, r.lapsed} {
		for _, s := range list {
			if r.mayHold(now, s, k) {
				t = min(t, s.writer.reportAt)
			}
		}
	}
	if everywhere {
		for _, id := range r.view.Others() {
			t = min(t, k.asOf[id])
		}
	}
	return t
}

func anyone(*player) bool { return true }
