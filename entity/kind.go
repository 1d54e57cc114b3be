// Package entity is how a game declares its state. A game needs few of its names:
//
//   - [NewKind] declares a kind of entity, with the options [Shared], [Stays], [Causal], [Durable] and [Moves].
//   - [NewEvent] declares a type of event.
//   - [ID], [Named] and [PlayerID] name entities and players.
//   - [Vec] and [Motion] describe movement, and [WithPolicy] and [DeadReckoning] tune how it is sent.
//
// The rest is what relays and the SDK must agree on: [Version] with the merge rule, [Rules], and the
// encoding of values. A game meets them only if it inspects versions or stored bytes.
package entity

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/driftless-go/driftless/shared"
)

// Rules says who may write the entities of a kind. The zero value is an owned kind.
type Rules uint8

// The rules that the options of NewKind set.
const (
	RuleShared Rules = 1 << iota
	RuleStays
	RuleMoves
	RuleCausal
	RuleDurable
)

// Has reports whether rule is among r.
func (r Rules) Has(rule Rules) bool { return r&rule != 0 }

// Valid reports whether NewKind can give these rules.
func (r Rules) Valid() bool {
	shared := r.Has(RuleShared)
	switch {
	case r >= RuleDurable<<1, shared && r.Has(RuleStays):
		return false
	case r.Has(RuleCausal):
		return shared && !r.Has(RuleMoves)
	}
	return shared || r.Has(RuleStays) || !r.Has(RuleDurable)
}

// String lists the rules, for error messages.
func (r Rules) String() string {
	words := []string{"owned"}
	if r.Has(RuleCausal) {
		words[0] = "causal"
	} else if r.Has(RuleShared) {
		words[0] = "shared"
	}
	if r.Has(RuleStays) {
		words = append(words, "stays")
	}
	if r.Has(RuleMoves) {
		words = append(words, "moves")
	}
	if r.Has(RuleDurable) {
		words = append(words, "durable")
	}
	return strings.Join(words, ", ")
}

// Option is a choice made when declaring a kind.
type Option struct {
	rules  Rules
	motion any // a func(T) Motion; options do not carry T, so that Shared needs no type argument
	policy Policy
}

// Shared lets every player write and delete the kind's entities.
// Without it only an entity's owner can, and the entity goes when the owner leaves.
func Shared() Option { return Option{rules: RuleShared} }

// Causal is for what must never be seen out of order, such as a key and its door. Every player can write
// the kind's entities. A write shows to others only after all that its writer had seen or written of causal
// kinds, on any relay, which takes two laps of the group. Causal entities can be in transactions.
func Causal() Option { return Option{rules: RuleShared | RuleCausal} }

// Durable keeps the kind's entities on the relays' disks, so that they outlast an empty room and a restart.
// A timed write's receipt then also means that a majority of the group has it on disk. An owned kind Stays.
func Durable() Option { return Option{rules: RuleDurable} }

// Stays keeps an owned entity when its owner leaves. It then has no owner, and can be claimed.
func Stays() Option { return Option{rules: RuleStays} }

// Kind is a Go struct type with a name and rules. Declare one as a package variable.
type Kind[T any] struct {
	name   string
	rules  Rules
	motion func(T) Motion
	policy Policy
}

// NewKind declares a kind. The name, not the Go type, is what clients agree on.
// Like regexp.MustCompile it panics on a declaration that could never work.
func NewKind[T any](name string, options ...Option) Kind[T] {
	if name == "" || len(name) > shared.MaxNameSize || !utf8.ValidString(name) {
		panic(fmt.Sprintf("entity: kind name %q must be 1 to %d bytes of UTF-8", name, shared.MaxNameSize))
	}
	k := Kind[T]{name: name}
	for _, o := range options {
		k.rules |= o.rules
		if o.policy != nil {
			k.policy = o.policy
		}
		if o.rules.Has(RuleMoves) {
			if k.motion, _ = o.motion.(func(T) Motion); k.motion == nil {
				panic(fmt.Sprintf("entity: kind %q needs a %T for Moves, not a %T", name, k.motion, o.motion))
			}
		}
	}
	if k.rules.Has(RuleDurable) && !k.rules.Has(RuleShared) {
		k.rules |= RuleStays
	}
	switch {
	case k.rules.Has(RuleShared) && k.rules.Has(RuleStays):
		panic(fmt.Sprintf("entity: kind %q is Shared or Causal, so it has no owner to outlast: leave out Stays", name))
	case k.rules.Has(RuleCausal) && k.rules.Has(RuleMoves):
		panic(fmt.Sprintf("entity: kind %q is Causal, which is too slow for what Moves: make it two kinds", name))
	case k.policy != nil && k.motion == nil:
		panic(fmt.Sprintf("entity: kind %q has a policy, and so needs Moves", name))
	}
	return k
}

// Name returns the name that the kind was declared with.
func (k Kind[T]) Name() string { return k.name }

// Rules returns the rules that the kind was declared with.
func (k Kind[T]) Rules() Rules { return k.rules }
