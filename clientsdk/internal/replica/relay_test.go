package replica_test

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const noon = shared.Time(1_800_000_000_000_000)

// relay turns a fuzzer's bytes into frames that are mostly well-formed, and that name a few entities again and again.
type relay struct {
	rolls []byte
	me    entity.PlayerID

	datagrams bool
	absurd    bool // it has sent a time that is centuries off
	epoch     shared.Time
	seq, read uint64
}

func (r *relay) roll(sides int) int {
	if len(r.rolls) == 0 {
		return 0
	}
	n := int(r.rolls[0]) % sides
	r.rolls = r.rolls[1:]
	return n
}

func choose[T any](r *relay, from ...T) T { return from[r.roll(len(from))] }

func (r *relay) rarely() bool { return r.roll(16) == 15 }

func (r *relay) raw() []byte {
	n := min(r.roll(64), len(r.rolls)/2)
	taken := r.rolls[:n]
	r.rolls = r.rolls[n:]
	return taken
}

func (r *relay) time(near shared.Time) shared.Time {
	if !r.rarely() {
		return near + choose[shared.Time](r, 0, 1, 50e3, 3600e6)
	}
	r.absurd = true
	return choose[shared.Time](r, 0, 1<<55, 1<<56)
}

func (r *relay) key() (wire.Key, entity.Traits) {
	traits := choose(r, entity.TraitShared, 0, entity.TraitShared, entity.TraitMoves, entity.TraitShared|entity.TraitCausal)
	return wire.Key{Kind: traits.String(), ID: choose(r, entity.Named("a"), entity.Spawned(r.me, 1), entity.Spawned(7, 1))}, traits
}

func (r *relay) value() []byte { return []byte{0x81, 0xa1, 'N', byte(r.roll(4))} }

func (r *relay) welcome(now shared.Time) *wire.Welcome {
	r.datagrams, r.epoch, r.seq, r.read = r.roll(2) == 1, now, 0, 0
	return &wire.Welcome{Version: wire.Version, Relay: 1, Time: r.time(noon + now), Lease: r.time(5e6), Grace: r.time(15e6)}
}

func (r *relay) frame(now shared.Time) []byte {
	if r.rarely() {
		return choose(r, r.raw(), wire.Encode(&wire.Goodbye{}), wire.Encode(&wire.Fragment{Seq: r.seq, Count: 1, Body: r.raw()}))
	}
	r.seq++
	d := wire.Down{Lead: r.time(0), Header: wire.Header{
		Seq: r.seq, Base: r.seq - 1, Ack: r.read, Time: r.time(now - r.epoch), Hold: r.time(0),
		Report: true, Urgent: r.rarely(), Loss: r.rarely(), Partial: r.rarely(),
	}}
	if r.rarely() {
		d.Base, d.Ack = uint64(r.roll(256)), uint64(r.roll(256))%(r.read+2)
		d.Seq = max(d.Seq, d.Base+1)
	}
	for range r.roll(3) {
		d.Entries = append(d.Entries, r.entry(now))
	}
	switch slot := uint32(r.roll(4)); r.roll(8) {
	case 7:
		d.Patches = []wire.Patch{{Slot: slot, Age: r.time(0) / 2, Body: []byte{byte(r.roll(5))<<3 | 1, byte(r.roll(4))}}}
	case 6:
		d.Outdated = []uint32{slot}
	case 5:
		d.Left = []uint32{slot}
	}
	for range r.roll(3) {
		d.Ops = append(d.Ops, wire.Op{First: d.Seq, Body: r.operation(now)})
	}
	if r.roll(3) == 2 {
		d.Cut = wire.Encode(&wire.Cut{Order: r.time(noon + now), Shown: uint64(r.roll(8))})
	}
	return d.AppendTo(nil)
}

func (r *relay) entry(now shared.Time) wire.Entry {
	e := wire.Entry{Slot: uint32(r.roll(4)), Orphan: r.rarely()}
	e.Key, e.Traits = r.key()
	e.Version.Stamp = entity.Stamp{Clock: r.time(noon + now), Relay: entity.RelayID(1 + r.roll(2))}
	e.Made, e.Value = min(e.Version.Stamp.Clock, r.time(noon)), r.value()
	if !e.Traits.Has(entity.TraitShared) {
		for range r.roll(3) {
			e.Version.Term++
		}
		e.Version.Owner = choose(r, r.me, 7, 0)
	}
	if e.Deleted = r.roll(4) == 3; e.Deleted {
		e.Absence, e.Version.Final = wire.Absence(r.roll(3)), r.roll(4) == 3
	}
	if r.rarely() {
		e.Traits = entity.Traits(r.roll(256))
	}
	if r.rarely() {
		e.Key = choose(r, wire.RoomKey(), wire.PlayerKey(r.me), wire.PlayerKey(7))
		e.Value = choose(r, wire.Encode(new(wire.Settings)), wire.Encode(new(wire.Presence)), e.Value)
	}
	return e
}

func (r *relay) operation(now shared.Time) []byte {
	if r.rarely() {
		return r.raw()
	}
	key, _ := r.key()
	n, err := uint64(r.roll(8)), choose(r, nil, shared.ErrStale, shared.ErrNotOwner)
	return wire.Encode(choose[wire.Message](r,
		&wire.Loaded{}, &wire.Group{}, &wire.Poll{Key: key}, &wire.Refusal{Key: key, Through: r.read, Err: err},
		&wire.Answer{Call: n, Err: err, AsOf: noon + now, Outside: n%2 == 0}, &wire.Verdict{Call: n, Err: err},
		&wire.Event{From: 7, Serial: n, Name: "shout"}, &wire.EventsHeld{Serial: n}, &wire.EventFailure{Serial: n, Err: err},
		&wire.Missed{Count: n}, &wire.Rejection{Serial: n, Err: err},
	))
}
