package relay

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime/debug"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

const (
	// checkTimeout is well under the silence after which the room's clients would reconnect.
	checkTimeout = 500 * time.Millisecond
	admitTimeout = 5 * time.Second
	// maxAdmitting is how many calls of Admit can be running. More joins than that are refused.
	maxAdmitting = 4096
	rerunPause   = time.Second
)

// What a player is told. The particulars go to the log.
var (
	errHookPanicked = fmt.Errorf("%w: the server's rule failed", shared.ErrRefused)
	errHookHung     = fmt.Errorf("%w: the server's rule did not answer in time", shared.ErrRefused)
)

// startHook runs game code on a goroutine of its own, and sends its result once.
func (r *Relay) startHook(what, room string, hook func() error) <-chan error {
	result := make(chan error, 1)
	go func() {
		err := errHookPanicked // also if it ends its goroutine
		defer func() {
			if cause := recover(); cause != nil {
				r.hookFailed(what, room, "panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
			}
			result <- err
		}()
		err = hook()
	}()
	return result
}

func (r *Relay) hookFailed(what, room string, details ...any) {
	r.counters.Add(count.HookFailures, 1)
	r.cfg.Logger.Error("a rule failed", append([]any{"rule", what, "room", room}, details...)...)
}

// awaitHook waits for a hook's result, and returns errHookHung if it does not come in time.
func (r *Relay) awaitHook(what, room string, result <-chan error, timeout time.Duration) error {
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	select {
	case err := <-result:
		return err
	case <-timer.C:
		r.hookFailed(what, room, "hung for", timeout)
		return errHookHung
	}
}

func (r *Relay) admit(hello *wire.Hello, role wire.Role, remote string, returning bool) error {
	admit := r.cfg.Rules.Admit
	if admit == nil {
		return nil
	}
	if r.admitting.Add(1) > maxAdmitting {
		r.admitting.Add(-1)
		return fmt.Errorf("%w: %d players are already waiting to be admitted", shared.ErrLimit, maxAdmitting)
	}
	ctx, cancel := context.WithTimeout(context.Background(), admitTimeout)
	defer cancel()
	join := Join{
		Room: hello.Room, Player: hello.Secret.Player(), Account: role.Account, Spectator: role.Spectator,
		Name: hello.Profile.Name, Meta: maps.Clone(hello.Profile.Meta), Token: hello.Token, Remote: remote, Returning: returning,
	}
	return r.awaitHook("Admit", hello.Room, r.startHook("Admit", hello.Room, func() error {
		defer r.admitting.Add(-1)
		return refusal(admit(ctx, join))
	}), admitTimeout)
}

// checks is Rules.Checks by name.
type checks struct {
	kinds                  map[string]entity.Traits
	writes, claims, events map[string]*Check
}

func newChecks(list []Check) (checks, error) {
	c := checks{map[string]entity.Traits{}, map[string]*Check{}, map[string]*Check{}, map[string]*Check{}}
	for _, check := range list {
		var byName map[string]*Check
		switch {
		case check.isEvent:
			byName = c.events
		case check.write != nil:
			byName = c.writes
		case check.claim != nil:
			byName = c.claims
		}
		if byName[check.name] != nil || check.name == "" {
			return c, invalid("Rules.Checks has an empty check, or two of a sort for %q", check.name)
		}
		if byName != nil {
			byName[check.name] = &check
		}
		if check.isEvent {
			continue
		}
		if traits, ok := c.kinds[check.name]; ok && traits != check.traits {
			return c, invalid("Rules.Checks has %q as (%v) and as (%v)", check.name, traits, check.traits)
		}
		c.kinds[check.name] = check.traits
	}
	return c, nil
}

// guard applies the checks in one room, under that room's lock.
type guard struct {
	relay *Relay
	room  string
	// hung holds the checks that have not returned. Until one does, all that it would vet is refused
	// at once, so it costs the room one pause and the relay one goroutine.
	hung   map[*Check]<-chan error
	lender lender
}

func (g *guard) CheckKind(name string, traits entity.Traits) error {
	switch fixed, ok := g.relay.checks.kinds[name]; {
	case !ok && g.relay.cfg.Rules.Strict:
		return fmt.Errorf("%w: it knows no kind %q", shared.ErrRefused, name)
	case ok && fixed != traits:
		return fmt.Errorf("%w: the relay has %q as (%v), and this program as (%v)", shared.ErrKindMismatch, name, fixed, traits)
	}
	return nil
}

func (g *guard) CheckWrite(by room.Actor, old, next *wire.Update) error {
	c := g.relay.checks.writes[next.Key.Kind]
	if c == nil {
		return nil
	}
	debt := next.Timing.Debt // a check that is abandoned may go on to change this copy
	err := g.run(c, by, func(a act) func() error { return c.write(a, old, next, &debt) })
	if err == nil {
		next.Timing.Debt = debt
	}
	return err
}

func (g *guard) CheckClaim(by room.Actor, m *wire.Transfer, record *wire.Record) error {
	c := g.relay.checks.claims[m.Key.Kind]
	if err := g.CheckKind(m.Key.Kind, record.Traits); err != nil || c == nil {
		return err
	}
	return g.run(c, by, func(a act) func() error { return c.claim(a, m, record.Value) })
}

func (g *guard) CheckEvent(by room.Actor, m *wire.Event) error {
	switch c := g.relay.checks.events[m.Name]; {
	case c == nil && g.relay.cfg.Rules.Strict:
		return fmt.Errorf("%w: it knows no event %q", shared.ErrRefused, m.Name)
	case c != nil && c.event != nil:
		return g.run(c, by, func(a act) func() error { return c.event(a, m) })
	}
	return nil
}

// act is what every check is told.
type act struct {
	room.Actor
	room  string
	state State
}

// run runs the hook that prepare returns, and lends it the room's entities for as long as the room waits.
func (g *guard) run(c *Check, by room.Actor, prepare func(act) func() error) error {
	if result, ok := g.hung[c]; ok {
		if len(result) == 0 {
			return errHookHung
		}
		delete(g.hung, c)
	}
	defer g.lender.recall()
	result := g.relay.startHook(c.name, g.room, prepare(act{by, g.room, g.lender.lend(by.Entities)}))
	err := g.relay.awaitHook(c.name, g.room, result, checkTimeout)
	if errors.Is(err, errHookHung) {
		g.hung[c] = result
	}
	return err
}

// runServer keeps Rules.Run running for one room until ctx ends. It does not wait for one that ignores that.
func (r *Relay) runServer(ctx context.Context, room string) {
	target := r.localTarget(room)
	target.Token = r.serverToken
	door := Door{Room: room, URL: target.String(), Network: r.cfg.Network}
	for {
		select {
		case <-ctx.Done():
			return
		case err := <-r.startHook("Run", room, func() error { return r.cfg.Rules.Run(ctx, door) }):
			if err == nil || ctx.Err() != nil {
				return
			}
			if !errors.Is(err, errHookPanicked) {
				r.hookFailed("Run", room, "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(rerunPause):
		}
	}
}
