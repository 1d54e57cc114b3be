package session

import (
	"context"
	"errors"
	"slices"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// Saved is what a later game needs to carry on as the same player. The zero value is a new player.
type Saved struct {
	// Key is the resume key, which is a secret.
	Key string
	// Home is the relay played on. Across a cut, another may not know the player.
	Home entity.RelayID
	Name string
}

// Saved returns what to store for Join. It changes when the person takes another name or relay.
func (s *Session) Saved() Saved {
	f := &s.frame
	return Saved{Key: s.panes[f.Home].room.ResumeKey(), Home: entity.RelayID(f.Home + 1), Name: f.Name}
}

// Replaced reports whether another game has taken the player over, after which this one cannot play.
func (s *Session) Replaced() bool {
	return errors.Is(s.panes[s.frame.Home].room.Status().Err, clientsdk.ErrReplaced)
}

// restore returns the seat with the saved relay and name, if there are any.
func (saved Saved) restore(seat control.Seat) control.Seat {
	if saved.Home >= 1 && saved.Home <= control.Relays {
		seat.Home, seat.Name = saved.Home, world.ShownName(saved.Name)
	}
	return seat
}

// joinPlayer joins as the player of a key, or as a new one if the key is empty, spent or damaged.
func joinPlayer(ctx context.Context, route []string, seat control.Seat, key string, options []clientsdk.Option) (*clientsdk.Room, error) {
	options = append(slices.Clip(options), clientsdk.WithName(seat.Name))
	room, err := world.Join(ctx, route, seat.Home, append(slices.Clip(options), clientsdk.WithResume(key))...)
	if errors.Is(err, clientsdk.ErrInvalid) {
		return world.Join(ctx, route, seat.Home, options...)
	}
	return room, err
}
