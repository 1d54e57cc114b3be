package clientsdk

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// headStart, and a round trip, is how long each relay is dialled alone before the next joins the race.
	headStart = 100 * time.Millisecond
	// dialPatience is short, because a fresh dial notices a mended network sooner than an old one that has backed off.
	dialPatience = 1500 * time.Millisecond
	maxBackoff   = 750 * time.Millisecond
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
	rt.last, rt.turn = relay, 0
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
		t.Address, t.Path, t.Pin = m.Address, "", m.Pin
		if t.Scheme != "quic" || r.settings.dial.InsecureSkipVerify {
			t.Pin = ""
		}
	}
	return t
}

// targets returns the ways to all members, the most promising first.
func (r *Room) targets() []transport.Target {
	members := slices.Clone(r.replica.Group())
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
	if _, member := r.member(r.route.firstRelay); !member && (r.joined || len(targets) == 0) {
		targets = append(targets, r.route.first)
	}
	return targets
}

// reconnect returns the next connection, or nil once the room is closed.
// failures counts the short-lived connections just before.
func (r *Room) reconnect(failures int) transport.Conn {
	r.mu.Lock()
	conn, targets, rtt := r.route.next, r.targets(), r.route.rtt
	r.route.next = nil
	r.mu.Unlock()
	if conn != nil {
		return conn
	}
	if !sleep(r.ctx, backoff(failures-1)) {
		return nil
	}

	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	won := make(chan transport.Conn)
	for i, target := range targets {
		r.workers.Go(func() {
			if !sleep(ctx, time.Duration(i)*(headStart+min(rtt, 2*headStart))) {
				return
			}
			if conn := r.keepDialling(ctx, target, rtt); conn != nil {
				select {
				case won <- conn:
				case <-ctx.Done():
					r.discard(conn)
				}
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
	for tries := 1; ; tries++ {
		patience := dialPatience + 4*rtt
		if tries%8 == 0 {
			patience *= 3 // in case the network has become much slower
		}
		began := time.Now()
		conn, err := r.dial(ctx, target, patience)
		if err == nil {
			return conn
		}
		r.mu.Lock()
		if ctx.Err() == nil && !r.closed {
			r.lastErr = err
		}
		r.mu.Unlock()
		if !sleep(ctx, backoff(tries)-time.Since(began)) {
			return nil
		}
	}
}

func (r *Room) dial(ctx context.Context, target transport.Target, patience time.Duration) (transport.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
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

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// SwitchRelay moves the player to another relay of the group, and brings it back there after any
// failover, as soon as that relay is up again. It does not wait: play goes on through the old
// relay until the new one answers, and Status shows the move. Zero withdraws the preference.
func (r *Room) SwitchRelay(relay entity.RelayID) error {
	return r.change(func(shared.Time) error {
		if _, ok := r.member(relay); !ok && relay != 0 {
			return fmt.Errorf("%w: the room's group has no relay %d", shared.ErrInvalid, relay)
		}
		r.route.preferred = relay
		if status := r.replica.Status(); status.Connected && relay != 0 && relay != status.Relay {
			r.seek()
		}
		return nil
	})
}

func (r *Room) member(id entity.RelayID) (wire.Member, bool) {
	for _, m := range r.replica.Group() {
		if m.ID == id {
			return m, true
		}
	}
	return wire.Member{}, false
}

// seekPreferred starts a move if the preferred relay is up and the client is not on it.
func (r *Room) seekPreferred(current entity.RelayID) {
	if m, ok := r.member(r.route.preferred); ok && m.Up && m.ID != current {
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
	m, _ := r.member(r.route.preferred)
	target, from, rtt := r.target(m), r.current, r.replica.Status().RTT
	r.workers.Go(func() {
		conn, err := r.dial(r.ctx, target, dialPatience+4*rtt)
		if err != nil {
			sleep(r.ctx, maxBackoff)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.route.seeking = false
		switch {
		case err != nil:
		case r.current != from || r.route.preferred != m.ID:
			r.discard(conn)
		default:
			r.route.next = conn
			r.leave(r.clock.Now(), from, true)
			r.tick(r.clock.Now())
		}
	})
}
