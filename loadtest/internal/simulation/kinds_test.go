package simulation

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
)

// value is every entity and event. N numbers the run's writes from 1, so a value names the write that made it.
type value struct {
	N         int32
	X         float32
	Forbidden bool // the relays' rules refuse it
	Pad       []byte
}

func padding(n int32, size int) []byte { return bytes.Repeat([]byte{byte(n), byte(n >> 8), 7}, size/3) }

func position(v value) entity.Motion { return entity.Motion{Pos: entity.Vec{X: v.X}} }

// An area reaches areaRadius from zero, and a ship is either at zero or at farAway.
const (
	areaRadius = 100
	farAway    = 1000
)

type kind = entity.Kind[value]

var (
	avatars  = entity.NewKind[value]("avatar") // never change owner
	ships    = entity.NewKind[value]("ship", entity.Moves(position))
	tools    = entity.NewKind[value]("tool") // go with their owner, but change hands
	cars     = entity.NewKind[value]("car", entity.Stays())
	trucks   = entity.NewKind[value]("truck", entity.Stays(), entity.Moves(position))
	gems     = entity.NewKind[value]("gem", entity.Durable())
	tiles    = entity.NewKind[value]("tile", entity.Shared())
	walls    = entity.NewKind[value]("wall", entity.Shared(), entity.Durable())
	bags     = entity.NewKind[value]("bag", entity.Causal(), entity.Durable()) // one for each player
	keys     = entity.NewKind[value]("key", entity.Causal())                   // always written with its door
	doors    = entity.NewKind[value]("door", entity.Causal())
	notes    = entity.NewKind[value]("note", entity.Causal())    // spawned and deleted
	clocks   = entity.NewKind[value]("clock")                    // written lazily in every frame
	sundials = entity.NewKind[value]("sundial", entity.Shared()) // likewise
	beacons  = entity.NewKind[value]("beacon")                   // the server's

	allKinds = []kind{avatars, ships, tools, cars, trucks, gems, tiles, walls, bags, keys, doors, notes, clocks, sundials, beacons}
	shouts   = entity.NewEventKind[value]("shout")

	// retypedTiles is the tiles of a build that cannot decode this one's.
	retypedTiles = entity.NewKind[struct{ N string }]("tile", entity.Shared())
)

// key names an entity.
type key struct {
	kind string
	id   entity.ID
}

func (k key) String() string { return fmt.Sprint(k.kind, " ", k.id) }

func (k key) is(trait entity.Traits) bool {
	for _, kind := range allKinds {
		if kind.Name() == k.kind {
			return kind.Traits().Has(trait)
		}
	}
	return false
}

func (k key) isClock() bool { return k.kind == clocks.Name() || k.kind == sundials.Name() }

func (k key) spawned() bool { return k.id.Name() == "" }

var errForbidden = errors.New("forbidden")

func (s *sim) configure(cfg *relay.Config) {
	cfg.Grace = s.plan.Grace
	cfg.Rules.Checks = []relay.Check{
		relay.CheckWrites(tiles, s.checkTile),
		relay.CheckEvents(shouts, func(e relay.Event[value]) error { return forbid(&e.Value) }),
		relay.CheckWrites(clocks, s.countClockWrite),
		relay.CheckWrites(sundials, s.countClockWrite),
	}
	if s.plan.Server {
		cfg.Rules.Run = runServer
	}
}

func (s *sim) noteRuled(w relay.Write[value]) {
	if w.New != nil {
		s.ruled.Store(w.New.N, true)
	}
}

func (s *sim) checkTile(w relay.Write[value]) error {
	s.noteRuled(w)
	return forbid(w.New)
}

func (s *sim) countClockWrite(w relay.Write[value]) error {
	s.noteRuled(w)
	s.clockWrites.Add(1)
	return nil
}

func forbid(v *value) error {
	if v != nil && v.Forbidden {
		return errForbidden
	}
	return nil
}

func runServer(ctx context.Context, door relay.Door) error {
	joining, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	room, err := clientsdk.Join(joining, door.URL, clientsdk.WithNetwork(door.Network))
	if err != nil {
		return err
	}
	defer func() { _ = room.Close() }() // its relay may have crashed
	if _, err := clientsdk.Open(room, beacons).Spawn(value{}); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}
