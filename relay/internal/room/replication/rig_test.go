package replication_test

import (
	"bytes"
	"math"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// link records the Syncs that a neighbour is sent.
type link struct {
	t        rapid.TB
	syncs    []*wire.Sync
	capacity int // how many more frames its stream has room for
}

func (l *link) Codec() wire.Codec { return wire.Codec{Version: wire.Version} }

func (l *link) Send(frame []byte) {
	m, err := wire.Decode[*wire.Sync](l.Codec(), bytes.Clone(frame))
	if err != nil {
		l.t.Fatalf("a neighbour cannot read its frame: %v", err)
	}
	l.syncs = append(l.syncs, m)
	l.capacity--
}

func (l *link) Queued() int {
	if l.capacity <= 0 {
		return math.MaxInt
	}
	return 0
}

// take returns the lists of the Syncs since it was last called, joined.
func (l *link) take() (all wire.Sync) {
	for _, m := range l.syncs {
		all.Updates = append(all.Updates, m.Updates...)
		all.Deferrals = append(all.Deferrals, m.Deferrals...)
		all.Events = append(all.Events, m.Events...)
		all.Envelopes = append(all.Envelopes, m.Envelopes...)
	}
	l.syncs = nil
	return all
}

// rig is relay 1. Its neighbours are relays 2 and 3, and relay 4 lies beyond 3.
type rig struct {
	*replication.Peers
	t          rapid.TB
	now        timebase.Instant
	clock      shared.Time
	table      *table.Table
	log        *eventlog.Log
	counters   *count.Counters
	two, three *link
}

func newRig(t rapid.TB) *rig {
	r := &rig{
		t: t, now: 1e6, table: table.New(func(entity.PlayerID) bool { return true }), log: eventlog.New(), counters: new(count.Counters),
		two: &link{t: t, capacity: math.MaxInt}, three: &link{t: t, capacity: math.MaxInt},
	}
	r.Peers = replication.New(replication.Config{Room: "attic", Instance: 100, Table: r.table, Events: r.log, Counters: r.counters}, r.view())
	r.SetView(r.now, r.view())
	return r
}

// newSyncedRig returns a rig whose neighbours have exchanged the empty room with it.
func newSyncedRig(t rapid.TB) *rig {
	r := newRig(t)
	for _, p := range r.All() {
		r.Identify(r.now, p, 200)
		p.MarkSynced()
	}
	r.flush()
	r.two.take()
	r.three.take()
	return r
}

func (r *rig) view() *group.View {
	return &group.View{Self: 1, Members: []group.Member{
		{Member: wire.Member{ID: 1, Up: true}},
		{Member: wire.Member{ID: 2, Up: true}, Link: r.two, Via: 2, Neighbours: []entity.RelayID{1, 3}},
		{Member: wire.Member{ID: 3, Up: true}, Link: r.three, Via: 3, Neighbours: []entity.RelayID{1, 2, 4}},
		{Member: wire.Member{ID: 4, Up: true}, Via: 3},
	}}
}

// flush lets a second pass, by when everything is due.
func (r *rig) flush() {
	r.now = r.now.Add(time.Second)
	r.Flush(r.now, replication.Header{})
}

// apply puts a crate in the table, as a relay accepted it. A nil value deletes it.
func (r *rig) apply(origin entity.RelayID, serial uint64, value []byte) *table.Entry {
	r.clock++
	var change table.Change
	r.table.Apply(r.now, &wire.Update{Record: wire.Record{
		Key: wire.Key{Kind: "crate", ID: entity.Spawned(7, serial)}, Traits: entity.TraitShared,
		Version: entity.Version{Stamp: entity.Stamp{Clock: r.clock, Relay: origin}}, Deleted: value == nil, Value: value,
	}}, table.Writer{}, &change)
	return change.Entry
}

func (r *rig) write(serial uint64, value []byte) *table.Entry {
	e := r.apply(1, serial, value)
	r.Forward(r.now, 0, e, wire.Urgency{}, nil)
	return e
}

// emit logs an event whose serial is its index plus one.
func (r *rig) emit(via entity.RelayID, size int) {
	index := r.log.End()
	r.log.Append(r.now, &wire.Event{From: 7, Serial: index + 1, Clock: 1, Name: "shout", Value: make([]byte, size)}, via)
	r.ForwardEvent(r.now, index, via)
}
