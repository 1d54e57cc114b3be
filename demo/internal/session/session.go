// Package session is one person's game without its window: three clients,
// each on its own relay, and the frame that describes them.
package session

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// Launcher is where the faults are kept. Neither method may wait.
type Launcher interface {
	State() (control.State, error)
	Send(control.Command)
}

// Session belongs to one frame loop.
// Its clients stay connected whether or not Advance is called.
type Session struct {
	launcher Launcher
	panes    [control.Relays]*pane
	player   *world.Player
	dealer   *world.Dealer
	frame    scene.Frame
	compare  comparison
	said     int // emotes so far
	// answer brings the result of the latest timed read, and abandon gives that read up.
	answer  chan scene.Read
	abandon context.CancelFunc
}

// Join connects a client to each relay by the given URLs, and puts the person's avatar on the floor.
// If the saved player is still in the room, the person carries on as that one.
func Join(ctx context.Context, launcher Launcher, seat control.Seat, saved Saved, urls [control.Relays]string, options ...clientsdk.Option) (*Session, error) {
	state, err := launcher.State()
	if err != nil {
		return nil, err
	}
	seat = saved.restore(seat)
	s := &Session{launcher: launcher, abandon: func() {}, frame: scene.Frame{Home: int(seat.Home) - 1, Name: seat.Name}}
	var failures [control.Relays]error
	var joining sync.WaitGroup
	for i := range s.panes {
		joining.Go(func() {
			var room *clientsdk.Room
			if route := state.Route(urls, i); i == s.frame.Home {
				room, failures[i] = joinPlayer(ctx, route, seat, saved.Key, options)
			} else {
				room, failures[i] = world.Join(ctx, route, entity.RelayID(i+1), append(slices.Clip(options), clientsdk.AsSpectator())...)
			}
			if failures[i] == nil {
				s.panes[i] = newPane(room)
			}
		})
	}
	joining.Wait()
	for _, err := range failures {
		if err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}

	start := world.Vec{X: world.RegionColumns * (float32(seat.Home) - 0.5), Y: world.Rows/2 + 0.5}
	if s.player, err = world.Enter(s.panes[s.frame.Home].room, world.Avatar{Team: world.Team(seat.Home), At: start}); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.dealer = world.NewDealer(s.panes[s.frame.Home].room, rand.New(rand.NewPCG(rand.Uint64(), 0)))
	return s, nil
}

// Close leaves the room.
func (s *Session) Close() error {
	var failures [control.Relays]error
	var leaving sync.WaitGroup
	for i, p := range s.panes {
		if p != nil {
			leaving.Go(func() { failures[i] = p.room.Close() })
		}
	}
	leaving.Wait()
	return errors.Join(failures[:]...)
}

// Frame returns what to draw. Advance changes it.
func (s *Session) Frame() *scene.Frame { return &s.frame }

// Advance plays one frame. It never waits.
func (s *Session) Advance(now time.Time, in scene.Input) {
	f := &s.frame
	var dt time.Duration
	if !f.Now.IsZero() {
		dt = now.Sub(f.Now)
	}
	f.Now, f.Trouble = now, ""

	var err error
	if f.State, err = s.launcher.State(); err != nil {
		f.Trouble = "If it was stopped, start it again, then reload this page or reopen this window."
	}
	intent := scene.Interpret(f, in)
	for _, c := range intent.Commands {
		s.launcher.Send(c)
	}
	for _, action := range intent.Actions {
		s.note(s.act(action))
	}
	s.note(s.play(intent.Steer, dt))

	f.Player, f.You = s.panes[f.Home].room.Player(), s.player.ID()
	for i, p := range s.panes {
		p.keepTo(entity.RelayID(i + 1))
		s.note(p.refresh(&f.Panes[i], now, dt, f.Raw))
		s.note(p.followChests(&f.Panes[i], f.Player))
	}
	followRing(f, dt)
	s.compare.judge(f)
	f.Progress.Follow(f)
	s.inspect(intent.Pointed)
	if intent.Clicked != nil {
		s.startRead(intent.Pane, *intent.Clicked)
	}
	s.collectRead()
}

// note shows the frame's first failure.
func (s *Session) note(err error) {
	if err != nil && s.frame.Trouble == "" {
		s.frame.Trouble = err.Error()
	}
}
