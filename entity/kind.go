// Package entity is what a game declares: kinds of entity, their ids,
// the versions that order their updates, and how their values are encoded.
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
)

// Has reports whether rule is among r.
func (r Rules) Has(rule Rules) bool { return r&rule != 0 }

// String lists the rules, for error messages.
func (r Rules) String() string {
	words := []string{"owned"}
	if r.Has(RuleShared) {
		words[0] = "shared"
	}
	return strings.Join(words, ", ")
}

// Option is a choice made when declaring a kind.
type Option struct{ rules Rules }

// Shared lets every player write and delete the kind's entities.
// Without it only an entity's owner can, and the entity goes when the owner leaves.
func Shared() Option { return Option{rules: RuleShared} }

// Kind is a Go struct type with a name and rules. Declare one as a package variable.
type Kind[T any] struct {
	name  string
	rules Rules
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
	}
	return k
}

// Name returns the name that the kind was declared with.
func (k Kind[T]) Name() string { return k.name }

// Rules returns the rules that the kind was declared with.
func (k Kind[T]) Rules() Rules { return k.rules }
