package chaos

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// comparePause keeps the copying of replicas from starving the relays that are to bring them together.
const comparePause = 500 * time.Millisecond

// converge waits for a room's replicas to agree, a newcomer's at each relay of its group among them, and records them.
func (s *stage) converge(ctx context.Context, bots []*bot) error {
	name := bots[0].room.Name()
	clients := map[string]*clientsdk.Room{}
	for _, b := range bots {
		clients[fmt.Sprint("bot ", b.number)] = b.room
	}
	group, _ := s.fleet.split(bots[0].room.Status().Group)
	for i, n := range group {
		room, err := join(ctx, i, n, name)
		if err != nil {
			return err
		}
		defer func() { _ = room.Close() }() // it wrote nothing
		clients[fmt.Sprint("newcomer ", i+1)] = room
	}
	var replicas []replica
	_ = retry(ctx, comparePause, func(context.Context) error { // the verdict tells of a difference that stays
		replicas = nil
		for client, room := range clients {
			replicas = append(replicas, replica{fmt.Sprintf("%s on relay %d", client, room.Status().Relay), snapshot(room)})
		}
		replicas = append(replicas, expected(bots, replicas[0]))
		return difference(replicas)
	})
	s.journal.write(func(r *record) { r.replicas[name] = replicas })
	return ctx.Err()
}

// expected is a replica with each avatar as its bot last wrote it, so that agreeing on an old state is not enough.
func expected(bots []*bot, base replica) replica {
	want := replica{"what the bots last wrote", maps.Clone(base.entities)}
	for _, b := range bots {
		want.entities[entityKey(avatars, b.avatarID)] = entityText(b.avatar, b.room.Player())
	}
	return want
}

func snapshot(room *clientsdk.Room) map[string]string {
	entities := map[string]string{}
	describe(entities, room, avatars)
	for _, kind := range []entity.Kind[number]{bricks, deeds, purses, pickups, tokens} {
		describe(entities, room, kind)
	}
	return entities
}

func describe[T any](into map[string]string, room *clientsdk.Room, kind entity.Kind[T]) {
	set := clientsdk.Open(room, kind)
	for id, value := range set.All() {
		info, _ := set.Info(id)
		into[entityKey(kind, id)] = entityText(value, info.Owner)
	}
}

func entityKey[T any](kind entity.Kind[T], id entity.ID) string {
	return kind.Name() + " " + id.String()
}

func entityText(value any, owner entity.PlayerID) string {
	if owner == 0 {
		return fmt.Sprint(value)
	}
	return fmt.Sprintf("%v of %v", value, owner)
}

// audit leaves nothing but the disks to remember the rooms, and records what fresh clients then find.
func (s *stage) audit(ctx context.Context) error {
	s.dismissBots()
	killAll(s.fleet.nodes)
	if err := startAll(ctx, s.fleet.nodes); err != nil {
		return err
	}
	if err := s.fleet.awaitWhole(ctx); err != nil {
		return err
	}
	return each(s.rooms, func(bots []*bot) error {
		first := bots[0]
		room, err := join(ctx, first.number, s.fleet.nodes[first.number%len(s.fleet.nodes)], first.room.Name())
		if err != nil {
			return err
		}
		// Join promises a loaded room, so there is one look and no waiting for stragglers.
		for _, kind := range durableKinds {
			for id, value := range clientsdk.Open(room, kind).All() {
				s.journal.write(func(r *record) { r.recovered[durableKey{room.Name(), kind.Name(), id.Name()}] = value.N })
			}
		}
		return errors.Join(room.Close(), ctx.Err())
	})
}

func (s *stage) dismissBots() {
	// A write that Close could not deliver had no receipt, and so was promised nothing.
	_ = each(s.bots, func(b *bot) error { return b.room.Close() })
}
