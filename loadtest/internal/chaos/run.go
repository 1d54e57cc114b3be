package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
)

// stage is a run under way.
type stage struct {
	cfg       Config
	journal   *journal
	fleet     *fleet
	bots      []*bot
	rooms     [][]*bot
	receipted []chan *bot // for each room, a bot that has this moment had a receipt

	saying sync.Mutex
	log    io.Writer
}

// Run makes a run, and leaves no process or temporary folder behind. An error means that it could not
// start or that ctx ended. Broken promises are in the report, as is a relay that crashed or hung.
func Run(ctx context.Context, cfg Config) (_ *Report, err error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "driftless-chaos-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	program, err := findRelay(ctx, cfg.Relay, dir)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	logs := cmp.Or(cfg.Logs, dir)
	if err := os.MkdirAll(logs, 0o750); err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(logs, "chaos.log"))
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()

	running, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	s := &stage{cfg: cfg, journal: newJournal(cfg), log: log}
	if s.fleet, err = newFleet(cfg.Relays, program, dir, logs, abort); err != nil {
		return nil, err
	}
	defer s.fleet.close()
	defer s.dismissBots()
	if err := s.open(running); err != nil {
		return nil, cmp.Or(ctx.Err(), context.Cause(running), err)
	}
	err = s.perform(running)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	r := &s.journal.record
	r.abort, r.cutPackets = cmp.Or(context.Cause(running), err), s.fleet.packets.Load()
	return judge(r), nil
}

func (s *stage) say(format string, args ...any) {
	s.saying.Lock()
	defer s.saying.Unlock()
	line := fmt.Sprintf("%8s  %s", stamp(s.journal.now()), fmt.Sprintf(format, args...))
	_, _ = fmt.Fprintln(s.log, time.Now().Format("15:04:05.000"), line) // the run is worth more than its log
	if s.cfg.Progress != nil {
		s.cfg.Progress(line)
	}
}

func roomName(i int) string { return fmt.Sprint("room-", i+1) }

// join uses QUIC for an even number, and WebSocket for an odd one.
func join(ctx context.Context, number int, by *node, name string) (room *clientsdk.Room, err error) {
	url := fmt.Sprintf("%s://%s/%s", [...]string{"quic", "ws"}[number%2], by.front, name)
	err = retry(ctx, frame, func(ctx context.Context) error {
		room, err = clientsdk.Join(ctx, url)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot join %s by relay %d: %w", name, by.id, err)
	}
	return room, nil
}

// open starts the relays and seats the bots.
func (s *stage) open(ctx context.Context) error {
	s.say("seed %d: %d relays, %d bots in %d rooms, for %v", s.cfg.Seed, s.cfg.Relays, s.cfg.Bots, s.cfg.rooms(), s.cfg.Duration)
	if err := startAll(ctx, s.fleet.nodes); err != nil {
		return err
	}
	if err := s.fleet.awaitWhole(ctx); err != nil {
		return err
	}
	s.rooms = make([][]*bot, s.cfg.rooms())
	for i := range s.cfg.Bots {
		seat := i * len(s.rooms) / s.cfg.Bots
		room, err := join(ctx, i, s.fleet.nodes[i/2%s.cfg.Relays], roomName(seat))
		if err != nil {
			return err
		}
		b := &bot{number: i, room: room, journal: s.journal}
		s.bots, s.rooms[seat] = append(s.bots, b), append(s.rooms[seat], b)
	}
	for _, bots := range s.rooms {
		s.receipted = append(s.receipted, make(chan *bot))
		for _, b := range bots {
			b.mates = bots
		}
	}
	return s.awaitSeated(ctx)
}

func (s *stage) perform(ctx context.Context) error {
	if err := s.play(ctx); err != nil {
		return err
	}
	s.say("healed: waiting for the rooms to converge")
	if err := each(s.rooms, func(bots []*bot) error { return s.converge(ctx, bots) }); err != nil {
		return err
	}
	s.say("the bots leave, every relay is killed and restarted, and fresh clients look")
	return s.audit(ctx)
}

// play has the bots play through the plan, and returns when they have stopped.
func (s *stage) play(ctx context.Context) error {
	playing, stop := context.WithCancel(ctx)
	var players sync.WaitGroup
	defer players.Wait()
	defer stop()
	for i, bots := range s.rooms {
		for _, b := range bots {
			players.Go(func() { b.play(ctx, playing, s.receipted[i]) })
		}
	}
	for _, n := range s.fleet.nodes {
		players.Go(func() {
			for sleep(playing, max(time.Second, s.cfg.Duration/heapSamples)) == nil {
				n.sampleHeap(playing, s.journal)
			}
		})
	}
	start := s.journal.now()
	defer s.journal.write(func(r *record) { r.played = s.journal.now() - start })
	for _, f := range plan(s.cfg) {
		if err := sleep(ctx, start+f.at-s.journal.now()); err != nil {
			return err
		}
		f = s.aim(f)
		s.say("%v", f)
		if err := s.inflict(ctx, f); err != nil {
			return fmt.Errorf("in %v: %w", f, err)
		}
	}
	return sleep(ctx, start+s.cfg.Duration-s.journal.now())
}
