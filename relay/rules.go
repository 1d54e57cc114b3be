package relay

import (
	"bytes"
	"context"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Rules is a game's own code on the relay. Give every member of a group the same.
//
// Each function runs on a goroutine of its own, and those of different rooms run at the same time.
// One that panics or takes too long refuses what it was asked about, is logged, and harms no other room.
//
// An error from Admit or a check reaches the player as a [shared.RefusedError] whose Reason is its text. That
// matches ErrRefused, and also the error of package shared that it wraps, if any, except ErrDisconnected,
// ErrClosed, ErrProtocol, ErrStale and ErrMissed. To give both a cause and a text, return a RefusedError.
type Rules struct {
	// Admit, unless nil, can refuse a join. It is asked again at each reconnect, and has five seconds.
	// Refusing a reconnect closes the player's room, unless the error wraps ErrUnavailable: then the client
	// keeps trying. On ErrFull, JoinAny goes on to another room.
	Admit func(ctx context.Context, join Join) error
	// Checks fixes kinds and vets writes, claims and events. See FixKind, CheckWrites, CheckClaims and CheckEvents.
	Checks []Check
	// Strict refuses every kind and event that Checks does not name.
	Strict bool
	// Run, unless nil, is the server's own part in each room. It runs on one relay of the group, from
	// when the room has a player until ctx ends, and is started again if it fails. In a partition,
	// each side runs one.
	Run func(ctx context.Context, door Door) error
}

// Door is the way into a room for Rules.Run:
//
//	room, err := clientsdk.Join(ctx, door.URL, clientsdk.WithNetwork(door.Network))
//
// That gives a player that can own entities, takes no seat, is not listed, and skips Admit and the checks.
type Door struct {
	Room string
	// URL has a secret in it: whoever joins with it is the server.
	URL string
	// Network is the relay's Config.Network. In a simulation, URL means nothing on any other.
	Network shared.Network
}

// Join is a player's request to enter a room.
type Join struct {
	Room   string
	Player entity.PlayerID
	// Account and Spectator are from a token that the relay has verified, if it has a TokenSecret.
	Account   string
	Spectator bool
	// Name, Meta and Token are whatever the client gave.
	Name   string
	Meta   map[string]string
	Token  string
	Remote string // the client's address
	// Returning says that the player has been in the room: it is reconnecting or resuming, or it or its Account has had
	// a seat in this game. It is the relays' own knowledge, so it is false if the room's whole group has restarted since.
	Returning bool
}

// Check is a rule about one kind or one event.
type Check struct {
	name    string
	isEvent bool
	traits  entity.Traits
	// Each returns the game's part of the check, which must not touch the room's memory.
	write func(a act, old, next *wire.Update, debt *shared.Time) func() error
	claim func(a act, m *wire.Transfer, value []byte) func() error
	event func(a act, m *wire.Event) func() error
}

// FixKind makes a kind's traits those of this declaration, whatever clients declare.
func FixKind[T any](kind entity.Kind[T]) Check {
	return Check{name: kind.Name(), traits: kind.Traits()}
}

// Write is a player's change to an entity.
type Write[T any] struct {
	Room    string
	Player  entity.PlayerID
	Account string          // from the player's token, if any
	Host    entity.PlayerID // the room's, as this relay knows it
	State   State           // without this write
	ID      entity.ID
	// Old is nil if the write creates the entity, and New if it deletes it.
	// For a causal kind, Old is what the relay shows, without the writes that are still hidden.
	Old, New *T
	// At is what the writer's Room.Now said at the write, to a millisecond. A client can lie, so the relay
	// keeps it between the At of Old and a second after the write's arrival. For a causal kind it is
	// the writer's Lamport clock, which follows the room's.
	At time.Time
	// Elapsed is the time since the At of Old, or zero if there is none.
	Elapsed time.Duration
	// Teleport says that the writer has called Teleport since Old. Moves made after that may have replaced its value.
	Teleport bool

	pace pace[T]
}

// CheckWrites is FixKind, and also has check vet each write that reaches this relay. A lazy write
// that the next one replaced never does. If check returns an error, the writer's replica rolls back
// and learns why. The room waits for check, for half a second at most.
func CheckWrites[T any](kind entity.Kind[T], check func(Write[T]) error) Check {
	c := FixKind(kind)
	c.write = func(a act, old, next *wire.Update, debt *shared.Time) func() error {
		w := Write[T]{Room: a.room, Player: a.Player, Account: a.Account, Host: a.Host, State: a.state, ID: next.Key.ID, At: next.At().Std()}
		w.pace = pace[T]{kind, *debt, debt}
		var before, after []byte
		if old != nil {
			before, w.Elapsed = bytes.Clone(old.Value), max(0, next.At().Sub(old.At()))
			w.Teleport = !next.Deleted && next.Place.Jumps != old.Place.Jumps
		}
		if !next.Deleted {
			after = bytes.Clone(next.Value)
		}
		return func() (err error) {
			if w.New, err = decodeOptional(kind, after); err != nil {
				return err
			}
			if w.Old, err = decodeOptional(kind, before); err != nil {
				return err
			}
			return refusal(check(w))
		}
	}
	return c
}

func decodeOptional[T any](kind entity.Kind[T], data []byte) (*T, error) {
	if data == nil {
		return nil, nil
	}
	value, err := kind.Decode(data)
	return &value, err
}

// Claim is a player's call of Claim, Take or HandOver.
type Claim[T any] struct {
	Room    string
	Player  entity.PlayerID // the caller
	Account string          // from the caller's token, if any
	Host    entity.PlayerID // the room's, as this relay knows it
	// State has the writes that the caller made before the call, lazy ones too, and may have later ones.
	State State
	ID    entity.ID
	Value T
	// Take is set for Take, and To is the recipient of a HandOver. A Claim has neither.
	Take bool
	To   entity.PlayerID
}

// CheckClaims is FixKind, and also has check vet each Claim, Take and HandOver by a player of this relay.
// If check returns an error the request ends with it, unless the request has been granted before: one that is
// sent again after a reconnect is vetted again. A Release is never refused, since leaving does as much.
//
// A claim that passes can still lose, so check is no place to keep score. A kind can have CheckWrites too,
// which does not see these calls. The room waits for check, for half a second at most.
func CheckClaims[T any](kind entity.Kind[T], check func(Claim[T]) error) Check {
	c := FixKind(kind)
	c.claim = func(a act, m *wire.Transfer, value []byte) func() error {
		claim, data := Claim[T]{
			Room: a.room, Player: a.Player, Account: a.Account, Host: a.Host, State: a.state, ID: m.Key.ID, Take: m.Take, To: m.To,
		}, bytes.Clone(value)
		return func() (err error) {
			if claim.Value, err = kind.Decode(data); err != nil {
				return err
			}
			return refusal(check(claim))
		}
	}
	return c
}

// Event is an event that a player sends.
type Event[T any] struct {
	Room    string
	Player  entity.PlayerID // the sender
	Account string          // from the sender's token, if any
	Host    entity.PlayerID // the room's, as this relay knows it
	State   State
	// To is zero for everyone.
	To    entity.PlayerID
	Value T
}

// CheckEvents has check vet each event of a type, as CheckWrites does writes. A nil check lets all through.
func CheckEvents[T any](event entity.EventKind[T], check func(Event[T]) error) Check {
	c := Check{name: event.Name(), isEvent: true}
	if check == nil {
		return c
	}
	c.event = func(a act, m *wire.Event) func() error {
		e, data := Event[T]{Room: a.room, Player: a.Player, Account: a.Account, Host: a.Host, State: a.state, To: m.To}, bytes.Clone(m.Value)
		return func() (err error) {
			if e.Value, err = event.Decode(data); err != nil {
				return err
			}
			return refusal(check(e))
		}
	}
	return c
}
