// Package tangled breaks each rule of ownership_test.go, next to code that comes close and does not.
package tangled

import "github.com/driftless-go/driftless/internal/wire"

type Room struct {
	ledger *ledger
	lobby  *lobby
}

func New() *Room {
	r := &Room{ledger: &ledger{}, lobby: &lobby{}}
	r.lobby.door = new(door)
	return r
}

type ledger struct {
	total   int
	byName  map[string]int
	recent  []int
	last    wire.Event
	entries []*entry
}

type entry struct{ ledger *ledger }

type lobby struct { // want lobby > door > guest > lobby
	door   *door
	ledger *ledger
	rooms  map[string][]*Room // want holds the Room
}

type door struct { // want door > guest > lobby > door
	guests []guest
}

type guest struct{ lobby *lobby }

type box[T any] struct{ content T }

func sameFile(l *ledger) { l.total = 0 }
