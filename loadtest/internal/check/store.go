package check

import (
	"context"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

var causalCells = entity.NewKind[cell]("check-causal", entity.Causal())

// cells is the entities of a kind as a transaction sees them.
type cells interface {
	Get(entity.ID) (cell, bool)
	Write(entity.ID, cell) error
}

// store is one client's way to the kind that the causal workload runs on.
type store interface {
	cells
	Read(context.Context, entity.ID) (cell, error)
	view(func(cells) error) error
	update(func(cells) error) error
}

type opener func(*clientsdk.Room) store

type causalStore struct {
	*clientsdk.Set[cell]
	room *clientsdk.Room
}

func openCausal(room *clientsdk.Room) store {
	return causalStore{clientsdk.Open(room, causalCells), room}
}

func (s causalStore) view(body func(cells) error) error {
	return s.room.View(func(tx *clientsdk.Tx) error { return body(s.In(tx)) })
}

func (s causalStore) update(body func(cells) error) error {
	return s.room.Update(func(tx *clientsdk.Tx) error { return body(s.In(tx)) })
}

// liveStore is the control. A live kind has no transactions, so their operations are made back to back.
type liveStore struct{ *clientsdk.Set[cell] }

func openLive(room *clientsdk.Room) store { return liveStore{clientsdk.Open(room, sharedCells)} }

// Write sends at once, as a causal kind does, so that no anomaly is owed to a lazy write.
func (s liveStore) Write(id entity.ID, value cell) error {
	_, err := s.WriteTimed(id, value, 0)
	return err
}

func (s liveStore) view(body func(cells) error) error { return body(s) }

func (s liveStore) update(body func(cells) error) error { return body(s) }
