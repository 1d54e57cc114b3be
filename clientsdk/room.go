// Package clientsdk is what a game imports to share entities with other players.
//
// Join connects to a room, and Open gives the room's entities of one kind. Calls that take no
// context never wait for the network, so a frame loop can make them. Every method is safe for
// concurrent use, and no game code runs on a network goroutine.
package clientsdk

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/shared"
)

// phase is the life cycle of a Room.
type phase uint8

const (
	joining phase = iota // no connection has loaded the room yet
	joined               // it reconnects by itself
	closed
)

// Room is one player's place in a room. It keeps a replica of the room's entities,
// and reconnects by itself, to another relay of the group if need be, until it is closed.
type Room struct {
	settings settings
	clock    alarm.Clock
	updated  chan struct{}
	loaded   chan struct{}
	ctx      context.Context // ends when the room is closed
	stop     context.CancelFunc
	workers  sync.WaitGroup
	overdue  chan struct{} // closed when Close can wait no longer for connections to end in order
	closing  atomic.Bool
	gone     chan struct{} // closed when the first Close has finished
	closeErr error
	bad      atomic.Int64 // values and messages that could not be decoded
	turns    turns

	mu         sync.Mutex
	replica    *replica.Replica
	alarm      *alarm.Alarm
	route      route
	current    *attempt
	phase      phase
	refusing   error // why calls are refused, from when closing begins
	lastErr    error
	reconnects int64
}

// Join connects to the room that url names, and returns once the room is loaded. The URL is
// quic://host:port/room, or ws:// or wss:// likewise; a browser has only the last two.
// ctx bounds the joining only. Join tries once: an error that matches ErrDisconnected is worth another try.
func Join(ctx context.Context, url string, options ...Option) (*Room, error) {
	target, s, err := prepare(url, options)
	if err != nil {
		return nil, err
	}
	if target.Room == "" {
		return nil, fmt.Errorf("%w: the URL names no room: add one, as in %s://%s/lobby", shared.ErrInvalid, target.Scheme, target.Address)
	}
	if s.key != nil && s.key.room == target.Room {
		room, err := resume(ctx, target, s)
		if !isStayOver(err) {
			return room, err
		}
		s.replica.Intent.Previous = s.key.secret
	}
	return join(ctx, target, s)
}

func join(ctx context.Context, target transport.Target, s settings) (*Room, error) {
	conn, err := transport.Dial(ctx, target, s.dial)
	if err != nil {
		return nil, unreached(err)
	}
	r := newRoom(target, s)
	r.workers.Go(func() { r.stayConnected(conn) })
	if err := r.awaitLoaded(ctx); err != nil {
		_ = r.Close() // nothing can have been written
		return nil, fmt.Errorf("join room %q at %s: %w", target.Room, target.Address, unreached(err))
	}
	return r, nil
}

// awaitLoaded waits for as long as the room keeps coming, but not for ever for relays that it was sent on to.
func (r *Room) awaitLoaded(ctx context.Context) error {
	var before int64
	for {
		select {
		case <-r.loaded:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-r.ctx.Done():
			return r.Status().Err
		case <-time.After(2 * welcomeTimeout):
			received := r.Stats().BytesReceived
			if received == before {
				return cmp.Or(r.Status().Err, errNoWelcome)
			}
			before = received
		}
	}
}

func newRoom(target transport.Target, s settings) *Room {
	s.replica.Room = target.Room
	r := &Room{
		settings: s, clock: alarm.NewClock(), route: route{first: target},
		updated: make(chan struct{}, 1), loaded: make(chan struct{}), gone: make(chan struct{}), overdue: make(chan struct{}),
		replica: replica.New(s.replica), turns: newTurns(),
	}
	r.ctx, r.stop = context.WithCancel(context.Background())
	r.alarm = r.clock.NewAlarm(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.alarm.Rang()
		r.tick(r.now())
	})
	return r
}

// now reads the monotonic clock.
func (r *Room) now() timebase.Instant { return r.clock.Now() }

// tick has the replica do what is due. The caller holds the lock.
func (r *Room) tick(now timebase.Instant) {
	if r.phase == closed {
		return
	}
	if r.replica.Due() <= now {
		if err := r.replica.Tick(now); err != nil {
			r.lose(now, r.current, err)
		}
	}
	r.rest(now)
}

// rest sets the alarm and signals any update. The caller holds the lock.
func (r *Room) rest(now timebase.Instant) {
	if r.phase == closed {
		return
	}
	r.alarm.Set(now, r.replica.Due())
	updated := r.replica.TakeUpdated()
	if updated {
		r.signalUpdate()
	}
}

// signalUpdate wakes the consumer of Updated, unless a signal is already waiting for it.
func (r *Room) signalUpdate() {
	select {
	case r.updated <- struct{}{}:
	default:
	}
}

// call starts something that a game waits for, and waits. start may return nil for nothing to wait for.
func (r *Room) call(ctx context.Context, start func(now timebase.Instant) *calls.Call) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r.mu.Lock()
	if err := r.refusing; err != nil {
		r.mu.Unlock()
		return err
	}
	call := r.begin(start)
	r.mu.Unlock()
	return r.wait(ctx, call)
}

func (r *Room) begin(start func(now timebase.Instant) *calls.Call) *calls.Call {
	now := r.now()
	call := start(now)
	if call != nil {
		r.tick(now)
	}
	return call
}

func (r *Room) wait(ctx context.Context, call *calls.Call) error {
	if call == nil {
		return nil
	}
	select {
	case <-call.Done():
	case <-ctx.Done():
		r.mu.Lock()
		call.Cancel(ctx.Err())
		r.mu.Unlock()
	}
	return call.Err()
}

// Player returns the player's identity, which outlives connections and relays.
func (r *Room) Player() entity.PlayerID { return r.replica.Player() }

// Now returns the room clock, which all players share to within half a round trip.
// It never goes back, and does not follow this machine's wall clock.
func (r *Room) Now() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.replica.Now(r.now()).Wire().Std()
}

// SetToken gives a fresh token for later reconnects. An expired one will do only while the player is still in the room.
func (r *Room) SetToken(token string) error {
	token, err := cleanToken(token)
	if err != nil {
		return err
	}
	return r.change(func(timebase.Instant) error {
		r.replica.SetToken(token)
		return nil
	})
}

// Updated returns a channel that receives when entities, events, players or the status have changed since it last
// did. It is for one consumer, in a program with no frame loop, and is closed when the room is.
func (r *Room) Updated() <-chan struct{} { return r.updated }

// Flush sends every write now, lazy ones too, and waits until a relay has them and every event.
// A write that the relay refused shows as a rollback in Changes, not as an error here.
func (r *Room) Flush(ctx context.Context) error {
	return r.call(ctx, r.replica.Barriers.Flush)
}

// Settle waits until every earlier write is complete, which is when the promise of ReadTimed starts
// to cover it. A write made under a lease is complete at once, and Settle leaves it where it is.
// A causal write is complete when it is confirmed: shown by the relay, after two laps of the group.
// Any other is complete when a relay has it.
func (r *Room) Settle(ctx context.Context) error {
	if err := r.call(ctx, r.replica.Barriers.Settle); err != nil {
		return err
	}
	return r.call(ctx, r.replica.Causal.Confirmed)
}

// SetDelta asks to be sent changes only within delta of their writing, for a spectator or a slow
// link, where their writers asked for less. Spawns and deletions still come at once. Zero undoes it.
func (r *Room) SetDelta(delta time.Duration) error { return r.setDelta("", delta) }

func (r *Room) setDelta(kind string, delta time.Duration) error {
	if delta < 0 || delta > time.Minute {
		return fmt.Errorf("%w: a reader's Δ is between 0 and a minute, not %v", shared.ErrInvalid, delta)
	}
	return r.change(func(now timebase.Instant) error {
		r.replica.Prefs.SetDelta(now, kind, delta)
		return nil
	})
}

// change makes a change to the replica that never waits, unless the room is closed.
func (r *Room) change(do func(now timebase.Instant) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.refusing != nil {
		return r.refusing
	}
	now := r.now()
	err := do(now)
	r.rest(now)
	return err
}

var errSpectator = fmt.Errorf("a spectator cannot write, claim or send, so this would be %w", shared.ErrRefused)

// play is change for what a spectator may not do.
func (r *Room) play(do func(now timebase.Instant) error) error {
	if r.settings.replica.Spectator {
		return r.change(func(timebase.Instant) error { return errSpectator })
	}
	return r.change(do)
}
