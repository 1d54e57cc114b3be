package matchsim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
)

// person plays in one tab after another, and keeps a resume key as a browser does.
type person struct {
	s       *sim
	tab     *tab // the newest, which may have closed
	key     string
	joining bool
}

func (p *person) act() {
	s, tab := p.s, p.tab
	switch {
	case p.joining:
	case tab == nil || tab.closed:
		if s.aboutEvery(2 * time.Second) {
			p.join()
		}
	case tab.isCut():
	case s.aboutEvery(20 * time.Second):
		s.note("%s is reloaded", tab.host)
		tab.kill()
		p.join()
	case s.aboutEvery(60 * time.Second):
		s.note("%s is duplicated", tab.host)
		tab.duplicated = true
		p.join()
	case s.aboutEvery(25 * time.Second):
		s.note("%s leaves", tab.host)
		tab.left, p.key = true, ""
		tab.close()
	case s.aboutEvery(40 * time.Second):
		d := draw(s.rand, time.Second, 5*time.Second, 25*time.Second)
		s.note("%s is cut off for %v", tab.host, d)
		tab.cutFor(d)
	case s.aboutEvery(time.Second):
		tab.play()
	}
}

// join opens a new tab, on any relay that is up.
func (p *person) join() {
	s := p.s
	relay := draw(s.rand, s.w.IDs()...)
	if !s.w.Up(relay) {
		return
	}
	s.hosts++
	next := &tab{s: s, host: fmt.Sprint("t", s.hosts), calledAt: s.now()}
	url := s.w.URL(relay, "duel", s.rand.IntN(3) == 0)
	options := []clientsdk.Option{
		clientsdk.WithNetwork(s.w.Net.Host(next.host)), clientsdk.WithResume(p.key),
		clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: s.plan.Seats}),
	}
	p.joining = true
	s.calls.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 15*time.Second)
		defer cancel()
		room, err := clientsdk.JoinAny(ctx, url, options...)
		s.results <- func() { p.joined(next, room, err) }
	})
}

func (p *person) joined(next *tab, room *clientsdk.Room, err error) {
	s, old := p.s, p.tab
	p.joining = false
	if err != nil {
		s.note("%s cannot join: %v", next.host, err)
		transient := errors.Is(err, clientsdk.ErrDisconnected) || errors.Is(err, clientsdk.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded)
		s.check("only a crash fails a join", transient && s.crashedSince(next.calledAt), "%s: %v", next.host, err)
		return
	}
	next.open(room)
	s.tabs = append(s.tabs, next)
	hadKey := p.key != ""
	p.tab, p.key = next, room.ResumeKey()
	s.note("%s is %v in %s on relay %d, match %x, resumed: %v", next.host, next.id, room.Name(), room.Status().Relay, next.match, room.Resumed())

	if hadKey {
		s.checkResume(old, next)
	}
	if hadKey && !old.closed && !room.Resumed() {
		old.left = true
		old.close()
	}
	next.findAvatar()
}
