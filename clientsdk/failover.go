package clientsdk

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// headStart, and a round trip, is how long each relay is dialled alone before the next joins the race.
	headStart = 100 * time.Millisecond
	// dialTimeout is short, because a fresh dial notices a mended network sooner than an old one that has backed off.
	dialTimeout = 1500 * time.Millisecond
	maxBackoff  = 750 * time.Millisecond
)

// route is what a client knows of the ways into its room.
type route struct {
	first      transport.Target // the URL that was joined, which may be a proxy's
	firstRelay entity.RelayID
	last       entity.RelayID // the relay that last welcomed the client
	preferred  entity.RelayID
	rtt        time.Duration
	turn       int            // counts hellos that went unanswered, so that another relay gets the head start
	next       transport.Conn // dialled ahead of a move
	redirected bool
	seeking    bool
}

func (rt *route) arrived(relay entity.RelayID) {
	if rt.last == 0 && !rt.redirected {
		rt.firstRelay = relay
	}
	rt.last = relay
	rt.turn = 0
}

func (rt *route) lost(rtt time.Duration, welcomed bool) {
	if welcomed {
		rt.rtt = rtt
	} else {
		rt.turn++
	}
}

// target returns the way to one member, over the transport that was joined with.
func (r *Room) target(m wire.Member) transport.Target {
	t := r.route.first
	if m.ID != r.route.firstRelay {
		t.Address = m.Address
		t.Path = ""
		t.Pin = m.Pin
		if t.Scheme != "quic" || r.settings.dial.InsecureSkipVerify {
			t.Pin = ""
		}
	}
	return t
}

// targets returns the ways to all members, the most promising first.
func (r *Room) targets() []transport.Target {
	members := slices.Clone(r.replica.Group.Members())
	rand.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	rank := func(m wire.Member) int {
		switch {
		case !m.Up:
			return 3
		case m.ID == r.route.preferred:
			return 0
		case m.ID == r.route.last:
			return 1
		}
		return 2
	}
	slices.SortStableFunc(members, func(a, b wire.Member) int { return rank(a) - rank(b) })
	var targets []transport.Target
	for i := range members {
		if m := members[(i+r.route.turn)%len(members)]; m.Address != "" || m.ID == r.route.firstRelay {
			targets = append(targets, r.target(m))
		}
	}
	// In a fleet, the relay that was first dialled knows where the room is even if the whole group has changed.
	_, isMember := r.replica.Group.Member(r.route.firstRelay)
	worthAsking := r.phase != joining || len(targets) == 0
	if !isMember && worthAsking {
		targets = append(targets, r.route.first)
	}
	return targets
}

// reconnect returns the next connection, or nil once the room is closed.
// failures counts the short-lived connections just before.
func (r *Room) reconnect(failures int) transport.Conn {
	r.mu.Lock()
	targets := r.targets()
	rtt := r.route.rtt
	conn := r.route.next
	r.route.next = nil
	r.mu.Unlock()
	if conn != nil {
		return conn
	}
	sleep(r.ctx, backoff(failures-1))
	if r.ctx.Err() != nil {
		return nil
	}

	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	won := make(chan transport.Conn)
	for i, target := range targets {
		r.workers.Go(func() {
			sleep(ctx, time.Duration(i)*(headStart+min(rtt, 2*headStart)))
			conn := r.keepDialling(ctx, target, rtt)
			if conn == nil {
				return
			}
			select {
			case won <- conn:
			case <-ctx.Done():
				r.discard(conn)
			}
		})
	}
	select {
	case conn = <-won:
	case <-ctx.Done():
	}
	return conn
}

// keepDialling dials one relay until it answers, and returns nil if ctx ends first.
func (r *Room) keepDialling(ctx context.Context, target transport.Target, rtt time.Duration) transport.Conn {
	for tries := 1; ctx.Err() == nil; tries++ {
		timeout := dialTimeout + 4*rtt
		if tries%8 == 0 {
			timeout *= 3 // in case the network has become much slower
		}
		began := time.Now()
		conn, err := r.dial(ctx, target, timeout)
		if err == nil {
			return conn
		}
		r.mu.Lock()
		if ctx.Err() == nil && r.phase != closed {
			r.lastErr = err
		}
		r.mu.Unlock()
		sleep(ctx, backoff(tries)-time.Since(began))
	}
	return nil
}

func (r *Room) dial(ctx context.Context, target transport.Target, timeout time.Duration) (transport.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return transport.Dial(ctx, target, r.settings.dial)
}

// backoff is random, so that the players of a relay that has died do not all come back in step.
func backoff(failures int) time.Duration {
	if failures <= 0 {
		return 0
	}
	limit := min(50*time.Millisecond<<min(failures, 8), maxBackoff)
	return limit/2 + rand.N(limit/2)
}

// sleep waits for d, or until ctx ends.
func sleep(ctx context.Context, d time.Duration) {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

// SwitchRelay moves the player to another relay of the group, and brings it back there after any
// failover, as soon as that relay is up again. It does not wait: play goes on through the old
// relay until the new one answers, and Status shows the move. Zero withdraws the preference.
func (r *Room) SwitchRelay(relay entity.RelayID) error {
	return r.change(func(timebase.Instant) error {
		if _, ok := r.replica.Group.Member(relay); !ok && relay != 0 {
			return fmt.Errorf("%w: the room's group has no relay %d", shared.ErrInvalid, relay)
		}
		r.route.preferred = relay
		status := r.replica.Status()
		isElsewhere := status.Connected && status.Relay != relay
		if relay != 0 && isElsewhere {
			r.seek()
		}
		return nil
	})
}

// seekPreferred starts a move if the preferred relay is up and the client is not on it.
func (r *Room) seekPreferred(current entity.RelayID) {
	if m, ok := r.replica.Group.Member(r.route.preferred); ok && m.Up && m.ID != current {
		r.seek()
	}
}

// seek dials the preferred relay beside the current connection, and changes over if it answers.
// The caller holds the lock.
func (r *Room) seek() {
	if r.route.seeking {
		return
	}
	r.route.seeking = true
	m, _ := r.replica.Group.Member(r.route.preferred)
	target := r.target(m)
	from := r.current
	rtt := r.replica.Status().RTT
	r.workers.Go(func() {
		conn, err := r.dial(r.ctx, target, dialTimeout+4*rtt)
		if err != nil {
			sleep(r.ctx, maxBackoff)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.route.seeking = false
		if err != nil {
			return
		}
		if r.current != from || r.route.preferred != m.ID {
			r.discard(conn)
			return
		}
		r.route.next = conn
		r.leave(r.now(), from, true)
		r.tick(r.now())
	})
}
