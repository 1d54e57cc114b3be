// Package entity is how a game declares its state. A game needs few of its names:
//
//   - [NewKind] declares a kind of entity, with the options [Shared], [Stays], [Causal], [Durable] and [Moves].
//   - [NewEventKind] declares a type of event.
//   - [ID], [Named] and [PlayerID] name entities and players.
//   - [Vec] and [Motion] describe movement, and [WithPolicy] and [DeadReckoning] tune how it is sent.
//
// The rest is what relays and the SDK must agree on: [Version] with the merge rule, [Traits], and the
// encoding of values. A game meets them only if it inspects versions or stored bytes.
package entity

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/driftless-go/driftless/entity/internal/codec"
	"github.com/driftless-go/driftless/shared"
)

// Traits is the options that a kind was declared with, which all must agree on. The zero value is an owned kind.
type Traits uint8

// The traits that the options of NewKind set.
const (
	TraitShared Traits = 1 << iota
	TraitStays
	TraitMoves
	TraitCausal
	TraitDurable
)

// Has reports whether trait is among t.
func (t Traits) Has(trait Traits) bool { return t&trait != 0 }

// Valid reports whether NewKind can give these traits.
func (t Traits) Valid() bool {
	shared := t.Has(TraitShared)
	switch {
	case t >= TraitDurable<<1, shared && t.Has(TraitStays):
		return false
	case t.Has(TraitCausal):
		return shared && !t.Has(TraitMoves)
	}
	return shared || t.Has(TraitStays) || !t.Has(TraitDurable)
}

// String lists the traits, for error messages.
func (t Traits) String() string {
	words := []string{"owned"}
	if t.Has(TraitCausal) {
		words[0] = "causal"
	} else if t.Has(TraitShared) {
		words[0] = "shared"
	}
	if t.Has(TraitStays) {
		words = append(words, "stays")
	}
	if t.Has(TraitMoves) {
		words = append(words, "moves")
	}
	if t.Has(TraitDurable) {
		words = append(words, "durable")
	}
	return strings.Join(words, ", ")
}

// Option is a choice made when declaring a kind.
type Option struct {
	traits Traits
	motion any // a func(T) Motion; options do not carry T, so that Shared needs no type argument
	policy Policy
}

// Shared lets every player write and delete the kind's entities.
// Without it only an entity's owner can, and the entity goes when the owner leaves.
func Shared() Option { return Option{traits: TraitShared} }

// Causal is for what must never be seen out of order, such as a key and its door. Every player can write
// the kind's entities. A write shows to others only after all that its writer had seen or written of causal
// kinds, on any relay, which takes two laps of the group. Causal entities can be in transactions.
func Causal() Option { return Option{traits: TraitShared | TraitCausal} }

// Durable keeps the kind's entities on the relays' disks, so that they outlast an empty room and a restart.
// A timed write's receipt then also means that a majority of the group has it on disk. An owned kind Stays.
func Durable() Option { return Option{traits: TraitDurable} }

// Stays keeps an owned entity when its owner leaves. It then has no owner, and can be claimed.
func Stays() Option { return Option{traits: TraitStays} }

// Kind is a Go struct type with a name and traits. Declare one as a package variable.
type Kind[T any] struct {
	name   string
	traits Traits
	motion func(T) Motion
	policy Policy
}

// NewKind declares a kind. The name, not the Go type, is what clients agree on.
// Like regexp.MustCompile it panics on a declaration that could never work, such as a struct
// with no exported fields or with a channel.
func NewKind[T any](name string, options ...Option) Kind[T] {
	if name == "" || len(name) > shared.MaxNameSize || !utf8.ValidString(name) {
		panic(fmt.Sprintf("entity: kind name %q must be 1 to %d bytes of UTF-8", name, shared.MaxNameSize))
	}
	if err := codec.Check[T](); err != nil {
		panic(fmt.Sprintf("entity: kind %q can never be encoded: %v", name, err))
	}
	k := Kind[T]{name: name}
	for _, o := range options {
		k.traits |= o.traits
		if o.policy != nil {
			k.policy = o.policy
		}
		if o.traits.Has(TraitMoves) {
			if k.motion, _ = o.motion.(func(T) Motion); k.motion == nil {
				panic(fmt.Sprintf("entity: kind %q needs a %T for Moves, not a %T", name, k.motion, o.motion))
			}
		}
	}
	if k.traits.Has(TraitDurable) && !k.traits.Has(TraitShared) {
		k.traits |= TraitStays
	}
	switch {
	case k.traits.Has(TraitShared) && k.traits.Has(TraitStays):
		panic(fmt.Sprintf("entity: kind %q is Shared or Causal, so it has no owner to outlast: leave out Stays", name))
	case k.traits.Has(TraitCausal) && k.traits.Has(TraitMoves):
		panic(fmt.Sprintf("entity: kind %q is Causal, which is too slow for what Moves: make it two kinds", name))
	case k.policy != nil && k.motion == nil:
		panic(fmt.Sprintf("entity: kind %q has a policy, and so needs Moves", name))
	}
	return k
}

// Name returns the name that the kind was declared with.
func (k Kind[T]) Name() string { return k.name }

// Traits returns the traits that the kind was declared with.
func (k Kind[T]) Traits() Traits { return k.traits }
