package room_test

import (
	"errors"
	"math"
	"reflect"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const causal = entity.TraitShared | entity.TraitCausal

// dice turns a fuzzer's bytes into frames that are well-formed, and that name a few players and entities again and again.
type dice struct {
	rolls []byte
	// origin is the time that a zero roll stands for.
	origin shared.Time
}

func (d *dice) roll(sides int) int {
	if len(d.rolls) == 0 {
		return 0
	}
	n := int(d.rolls[0]) % sides
	d.rolls = d.rolls[1:]
	return n
}

func choose[T any](d *dice, from ...T) T { return from[d.roll(len(from))] }

func (d *dice) rarely() bool { return d.roll(12) == 11 }

func (d *dice) raw() []byte {
	n := min(d.roll(64), len(d.rolls)/2)
	taken := d.rolls[:n]
	d.rolls = d.rolls[n:]
	return taken
}

func (d *dice) player() entity.PlayerID { return wire.Secret{byte(d.roll(4))}.Player() }

func (d *dice) time() shared.Time {
	if d.rarely() {
		return choose[shared.Time](d, 0, 1, 1<<56-1, -1<<55, d.origin+3600e6, d.origin-3600e6)
	}
	return d.origin - choose[shared.Time](d, 0, 1, 50e3, 2e6)
}

// key returns an entity, and the traits that its kind usually has.
func (d *dice) key() (wire.Key, entity.Traits) {
	if d.rarely() {
		return wire.RoomKey(), entity.TraitShared
	}
	traits := choose(d, 0, entity.TraitShared, entity.TraitStays, entity.TraitMoves, entity.TraitShared|entity.TraitMoves, causal)
	key := wire.Key{Kind: traits.String(), ID: choose(d, entity.Named("a"), entity.Spawned(d.player(), 1))}
	if d.rarely() {
		traits = entity.Traits(d.roll(256))
	}
	return key, traits
}

func (d *dice) value(key wire.Key) []byte {
	switch {
	case d.rarely():
		return d.raw()
	case key == wire.RoomKey():
		return d.encode(new(wire.Settings))
	}
	return []byte{0x81, 0xa1, 'N', byte(d.roll(128))}
}

// encode fills in a message, whatever fields it has.
func (d *dice) encode(m wire.Message) []byte {
	d.fill(m)
	return wire.Encode(m)
}

func (d *dice) fill(target any) {
	switch p := target.(type) {
	case *wire.Key:
		*p, _ = d.key()
	case *wire.CausalWrite:
		p.Key = wire.Key{Kind: causal.String(), ID: choose(d, entity.Named("a"), entity.Spawned(d.player(), 1))}
		p.Traits, p.Deleted, p.Value = causal, d.roll(4) == 3, d.value(p.Key)
	case *wire.Vector:
		*p = wire.Vector{{Relay: 1, N: uint64(noon)}, {Relay: 2, N: uint64(d.roll(4))}}[d.roll(3):]
	case *wire.RingVersion:
		d.fillPlain(reflect.ValueOf(p).Elem())
		p.Bundle = d.encode(new(wire.Bundle))
	case *entity.PlayerID:
		*p = choose(d, d.player(), 0)
	case *entity.RelayID:
		*p = choose[entity.RelayID](d, 2, 1, 2, 3)
	case *shared.Time:
		*p = d.time()
	case *float32:
		*p = choose[float32](d, 0, 1, 10, 100, 1e-30, 3e38, -5, float32(math.NaN()))
	case *string:
		*p = choose(d, "shared", "owned", "")
	case *[]byte:
		*p = d.value(wire.Key{})
	case *error:
		*p = choose(d, nil, errors.New("no"))
	default:
		d.fillPlain(reflect.ValueOf(target).Elem())
	}
}

func (d *dice) fillPlain(v reflect.Value) {
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		v.SetBool(d.roll(3) == 2)
	case v.CanUint():
		// A room numbers its own calls from the top half of its instance.
		v.SetUint(choose[uint64](d, 1, 0, 2, 3, instance>>32+1, instance>>32+2, 1<<62-1))
	case kind == reflect.Struct:
		for _, field := range v.Fields() {
			d.fill(field.Addr().Interface())
		}
	case kind == reflect.Slice:
		n := d.roll(3)
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		for i := range n {
			d.fill(v.Index(i).Addr().Interface())
		}
	}
}

func (d *dice) urgency() wire.Urgency {
	start := d.time()
	return wire.Urgency{Pace: wire.Pace(d.roll(3)), Start: start, Deadline: start + choose[shared.Time](d, 60e3, 0, 1<<55)}
}
