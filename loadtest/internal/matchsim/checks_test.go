package matchsim

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared/netsim"
)

// safelyAway is how long a player can be without a connection and surely keep its seat. The grace runs from the
// last packet that the relay had, and a client takes up to 3 s to notice silence.
const safelyAway = grace - 4*time.Second

// observe checks what one tab shows in this frame.
func (t *tab) observe() {
	s, status := t.s, t.room.Status()
	if t.isCut() && s.now() >= t.cutUntil {
		t.mend()
	}
	if s.now()-t.liveAt > safelyAway {
		t.lapsedAt = s.now()
	}
	if status.State == clientsdk.Closed {
		t.checkClosed(status.Err)
		return
	}
	if status.State == clientsdk.Connected && !t.isCut() {
		t.liveAt = s.now()
	}
	if t.replacedAt != 0 && !s.crashedSince(t.replacedAt) {
		s.check("a tab that is replaced ends", s.now()-t.replacedAt < 2*spread, "%s is %+v", t.host, status)
	}
	for _, kind := range allKinds {
		for id, m := range clientsdk.Open(t.room, kind).All() {
			s.check("a match is its own", m.Match == t.match, "%s in match %x has %s %v: %+v", t.host, t.match, kind.Name(), id, m)
		}
	}
	t.checkEvents()
	t.checkPlayers()
}

func (t *tab) checkClosed(err error) {
	s := t.s
	s.note("%s is closed: %v", t.host, err)
	t.close()
	lostSeat := t.lapsedAt != 0 || s.crashedSince(t.calledAt)
	explained := errors.Is(err, clientsdk.ErrReplaced) && t.duplicated ||
		(errors.Is(err, clientsdk.ErrMatchOver) || errors.Is(err, clientsdk.ErrFull)) && lostSeat
	s.check("a room closes only for its reasons", explained, "%s: %v", t.host, err)
}

func (t *tab) checkEvents() {
	for e, err := range t.events.Received() {
		if err != nil {
			t.s.check("no event is lost", t.s.crashedSince(t.calledAt) || t.lapsedAt != 0, "%s: %v", t.host, err)
			continue
		}
		t.s.check("events come once, from this match", e.Value.Match == t.match && !t.heard[e.Value], "%s got %+v", t.host, e.Value)
		t.heard[e.Value] = true
	}
}

// isCurrent reports whether the tab's list of players is that of relays which agree.
func (t *tab) isCurrent() bool {
	now := t.s.now()
	return t.liveAt == now && (t.lapsedAt == 0 || now-t.lapsedAt > spread) && !t.s.crashedSince(now-2*grace)
}

func (t *tab) checkPlayers() {
	s := t.s
	for c := range t.roster.Changes() {
		if c.Left && t.isCurrent() {
			s.check("a resume is no leave", s.mayHaveLeft(c.ID), "%s saw %v leave", t.host, c.ID)
		}
	}
	if t.isCurrent() {
		s.check("a room keeps to its seats", len(t.room.Players()) <= s.plan.Seats, "%s has %+v", t.host, t.room.Players())
	}
}

func (s *sim) mayHaveLeft(id entity.PlayerID) bool {
	for _, t := range slices.Backward(s.tabs) {
		if t.id == id {
			return t.left || t.lapsedAt != 0 || s.now()-t.liveAt > safelyAway
		}
	}
	return true // its join failed
}

func (s *sim) checkHosts() {
	hosts := map[uint64]*tab{}
	for _, t := range s.openTabs() {
		if !t.isCurrent() || t.duplicated || !t.room.IsHost() {
			continue
		}
		if other := hosts[t.match]; other != nil {
			s.check("a match has one host", other.id == t.id, "%s and %s", other.host, t.host)
		}
		hosts[t.match] = t
	}
}

// checkResume checks a join that was given an earlier tab's key.
func (s *sim) checkResume(old, next *tab) {
	resumed := next.room.Resumed()
	// A crash loses the players that only that relay knew of.
	mayBeLost := s.crashedSince(old.liveAt-2*spread) && (s.plan.Relays == 1 || s.crashedAt < old.stayFrom+spread)
	settled := old.lapsedAt == 0 && !mayBeLost
	if settled && s.now()-old.liveAt < safelyAway && !errors.Is(old.room.Status().Err, clientsdk.ErrMatchOver) {
		s.check("a key resumes within the grace", resumed, "%s did not resume %s", next.host, old.host)
	}
	if !resumed {
		return
	}
	s.check("a resumed player is the same", next.id == old.id && next.match == old.match, "%s and %s differ", old.host, next.host)
	next.stayFrom, next.lapsedAt, old.replacedAt = old.stayFrom, old.lapsedAt, s.now()
	if settled && !s.crashedSince(old.calledAt) && old.liveAt-old.calledAt > 2*spread {
		_, has := clientsdk.Open(next.room, avatars).Get(old.avatar)
		s.check("a resumed player has its entities", has, "%s lacks %v", next.host, old.avatar)
	}
}

// checkAtRest lets every cut end and every grace run out, and has each player play once more.
func (s *sim) checkAtRest() {
	s.note("REST")
	s.w.Net.SetDefault(netsim.Conditions{Delay: 2 * time.Millisecond})
	s.pass(30*time.Second + 2*grace)
	matches := map[uint64][]*tab{}
	for _, t := range s.openTabs() {
		matches[t.match] = append(matches[t.match], t)
		t.play()
	}
	s.pass(spread)
	for _, match := range slices.Sorted(maps.Keys(matches)) {
		for _, t := range matches[match] {
			t.checkSees(matches[match])
		}
	}
}

// checkSees checks that a tab has exactly its match's players, and the last that each of them did.
func (t *tab) checkSees(match []*tab) {
	s, players := t.s, t.room.Players()
	s.check("players agree", len(players) == len(match), "%s has %+v, of %d tabs", t.host, players, len(match))
	for _, other := range match {
		present := slices.ContainsFunc(players, func(p clientsdk.Player) bool { return p.ID == other.id && !p.Away })
		s.check("players agree", present && t.room.Host() == other.room.Host(), "%s has %+v, and %s is %v", t.host, players, other.host, other.id)

		avatar, _ := clientsdk.Open(t.room, avatars).Get(other.avatar)
		score, _ := clientsdk.Open(t.room, scores).Get(entity.Named(other.id.String()))
		move, _ := clientsdk.Open(t.room, moves).Get(entity.Named(other.id.String()))
		arrived := avatar == other.last && score == other.last && move == other.last && t.heard[other.last]
		s.check("writes and events arrive", arrived, "%s has %+v, %+v and %+v, and heard %v, of %+v", t.host, avatar, score, move, t.heard[other.last], other.last)
	}
}
