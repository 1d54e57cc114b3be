package chaos

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// aim narrows a fault of one relay to the first of its possible victims that hosts a room, if any does.
func (s *stage) aim(f fault) fault {
	if f.kind == kill || f.kind == terminate || f.kind == isolate {
		i := max(0, slices.IndexFunc(f.relays, func(id entity.RelayID) bool { return len(s.witnesses([]entity.RelayID{id})) > 0 }))
		f.relays = f.relays[i : i+1]
	}
	return f
}

// inflict makes one fault, and returns when it has been undone, the fleet is whole and every bot is seated.
func (s *stage) inflict(ctx context.Context, f fault) (err error) {
	chosen, others := s.fleet.split(f.relays)
	switch f.kind {
	case kill:
		err = s.kill(ctx, f, chosen)
	case terminate:
		err = s.restart(ctx, chosen[0], f.hold)
	case partition, isolate:
		err = s.partition(ctx, f, chosen, others)
	case cutLink:
		s.fleet.cut(chosen[:1], chosen[1:])
		err = sleep(ctx, f.hold)
	case natsOutage:
		s.fleet.stopNATS()
		if err = sleep(ctx, f.hold); err == nil {
			err = s.fleet.restartNATS()
		}
	case rolling:
		err = s.roll(ctx, chosen)
	case groupKill:
		err = s.killGroup(ctx, f)
	}
	if s.fleet.heal(); err != nil {
		return err
	}
	s.journal.write(func(r *record) { r.faults[f.kind]++ })
	if err := s.fleet.awaitWhole(ctx); err != nil {
		return err
	}
	return s.awaitSeated(ctx)
}

func (s *stage) kill(ctx context.Context, f fault, victims []*node) error {
	witnesses, at := s.witnesses(f.relays), s.journal.now()
	killAll(victims)
	var timing sync.WaitGroup
	defer timing.Wait()
	timing.Go(func() { s.timeRecovery(ctx, kill, at, witnesses) })
	if err := sleep(ctx, f.hold); err != nil {
		return err
	}
	return startAll(ctx, victims)
}

func (s *stage) restart(ctx context.Context, n *node, after time.Duration) error {
	if err := n.terminate(ctx); err != nil {
		return err
	}
	if err := sleep(ctx, after); err != nil {
		return err
	}
	return n.start(ctx)
}

// partition asks a relay at the end whether it has lost the other side, as evidence that the cut was real.
func (s *stage) partition(ctx context.Context, f fault, side, others []*node) error {
	s.fleet.cut(side, others)
	side[0].offNATS.Store(f.kind == isolate)
	if err := sleep(ctx, f.hold); err != nil {
		return err
	}
	if m, err := side[0].metrics(ctx); err == nil && !slices.ContainsFunc(others, m.reaches) {
		s.journal.write(func(r *record) { r.cutsFelt++ })
	}
	return nil
}

// roll restarts each relay as soon as the one before is ready, as an operator would.
// It starts and ends with every bot seated, so that any departure in between is its doing.
func (s *stage) roll(ctx context.Context, order []*node) error {
	if err := sleep(ctx, 2*frame); err != nil { // for the bots to note earlier departures
		return err
	}
	from := s.journal.now()
	defer s.journal.write(func(r *record) { r.rollings = append(r.rollings, span{from, s.journal.now()}) })
	for _, n := range order {
		if err := s.restart(ctx, n, 0); err != nil {
			return err
		}
	}
	if err := s.awaitSeated(ctx); err != nil {
		return err
	}
	return sleep(ctx, 2*frame)
}

// killGroup times the recovery from the restart, since a room with durable entities has to wait for one of its disks.
func (s *stage) killGroup(ctx context.Context, f fault) error {
	var group []entity.RelayID
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(waitTimeout):
		return fmt.Errorf("no durable write in %s got a receipt within %v, in a whole fleet", roomName(f.room), waitTimeout)
	case writer := <-s.receipted[f.room]:
		group = writer.room.Status().Group
	}
	victims, _ := s.fleet.split(group)
	witnesses := s.witnesses(group)
	killAll(victims)
	s.say("  killed relays %d of %s", group, roomName(f.room))
	if err := sleep(ctx, f.hold); err != nil {
		return err
	}
	at := s.journal.now()
	if err := startAll(ctx, victims); err != nil {
		return err
	}
	s.timeRecovery(ctx, groupKill, at, witnesses)
	return ctx.Err()
}

func (s *stage) awaitSeated(ctx context.Context) error {
	return retry(ctx, pollInterval, func(context.Context) error {
		for _, b := range s.bots {
			if err := b.seated(); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f fault) String() string {
	text := string(f.kind)
	if len(f.relays) > 0 {
		text += fmt.Sprintf(" %d", f.relays)
	}
	if f.hold > 0 {
		text += " for " + stamp(f.hold)
	}
	return text
}
