package store

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	exportMark = "rooms"
	// probe survives Unicode normalization, but no misreading in a legacy code page.
	probe = "ß世"

	// Beyond these a relay could not send an imported record on.
	maxTerm             = 1 << 62
	maxTime shared.Time = 1 << 56
)

type headerLine struct {
	Driftless string `json:"driftless"`
	Format    uint64 `json:"format"`
	Probe     string `json:"probe"`
}

type roomLine struct {
	Room   string      `json:"room"`
	Purged shared.Time `json:"purged,string"`
}

type closingLine struct {
	End totals `json:"end"`
}

type totals struct {
	Rooms    int `json:"rooms"`
	Entities int `json:"entities"`
}

type entityLine struct {
	Kind    string      `json:"kind"`
	ID      entity.ID   `json:"id"`
	Traits  uint64      `json:"traits"`
	Deleted bool        `json:"deleted,omitempty"`
	Final   bool        `json:"final,omitempty"`
	Term    uint64      `json:"term,omitempty,string"`
	Owner   player      `json:"owner,omitempty"`
	Session uint32      `json:"session,omitempty"`
	Clock   shared.Time `json:"clock,string"`
	Relay   uint8       `json:"relay,omitempty"`
	Writer  player      `json:"writer,omitempty"`
	Made    shared.Time `json:"made,string"`
	X       coordinate  `json:"x,omitzero"`
	Y       coordinate  `json:"y,omitzero"`
	Jumps   uint8       `json:"jumps,omitempty"`
	Value   []byte      `json:"value,omitempty"`
}

func lineOf(r *wire.Record) entityLine {
	v := &r.Version
	return entityLine{
		Kind: r.Key.Kind, ID: r.Key.ID, Traits: widen(r.Traits), Deleted: r.Deleted, Final: v.Final,
		Term: widen(v.Term), Owner: player(v.Owner), Session: v.Session,
		Clock: v.Stamp.Clock, Relay: uint8(v.Stamp.Relay), Writer: player(v.Writer), Made: r.Made,
		X: coordinate(r.Place.At.X), Y: coordinate(r.Place.At.Y), Jumps: r.Place.Jumps, Value: r.Value,
	}
}

// record returns the line's record, if a relay could have written it.
func (l *entityLine) record() (wire.Record, error) {
	r := wire.Record{
		Key: wire.Key{Kind: l.Kind, ID: l.ID},
		Version: entity.Version{
			Final: l.Final, Owner: entity.PlayerID(l.Owner), Session: l.Session, Writer: entity.PlayerID(l.Writer),
			Stamp: entity.Stamp{Clock: l.Clock, Relay: entity.RelayID(l.Relay)},
		},
		Made: l.Made, Deleted: l.Deleted, Value: l.Value,
		Place: wire.Place{At: wire.Point{X: float32(l.X), Y: float32(l.Y)}, Jumps: l.Jumps},
	}
	if !narrow(&r.Traits, l.Traits) || !narrow(&r.Version.Term, l.Term) || l.Term > maxTerm {
		return r, errors.New("the traits or the term are out of range")
	}
	return r, cmp.Or(checkKey(r.Key), checkContent(&r))
}

func checkContent(r *wire.Record) error {
	v, causal := &r.Version, r.Traits.Has(entity.TraitCausal)
	switch {
	case r.Key.ID == entity.ID{}:
		return errors.New("the entity has no id")
	case v.Stamp.Clock < 0 || v.Stamp.Clock > maxTime || r.Made < -maxTime || r.Made > maxTime:
		return errors.New("a time is out of range")
	case v.Final && !r.Deleted:
		return errors.New("only a deletion can be final")
	case causal && (v.Term != 0 || v.Owner != 0):
		return errors.New("a causal entity has no term or owner")
	case !causal && v.Stamp.Relay == 0:
		return errors.New("the entity needs the relay that stamped it")
	case len(r.Value) > shared.MaxValueSize:
		return fmt.Errorf("the value is over %d bytes", shared.MaxValueSize)
	case r.Deleted, r.Key.Kind == wire.SystemKind: // whose values are not msgpack
		return nil
	}
	return entity.Validate(r.Value, shared.MaxValueDepth)
}

// player is a player's id in hexadecimal, as logs show it.
type player entity.PlayerID

func (p player) MarshalText() ([]byte, error) { return []byte(entity.PlayerID(p).String()), nil }

func (p *player) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil {
		return fmt.Errorf("%.40q is not a player's id", text)
	}
	*p = player(n)
	return nil
}

// coordinate is text, because a JSON number cannot be infinite or NaN.
type coordinate float32

// IsZero keeps a negative zero in the export.
func (c coordinate) IsZero() bool { return math.Float32bits(float32(c)) == 0 }

func (c coordinate) MarshalText() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(c), 'g', -1, 32), nil
}

func (c *coordinate) UnmarshalText(text []byte) error {
	f, err := strconv.ParseFloat(string(text), 32)
	if err != nil {
		return fmt.Errorf("%.40q is not a coordinate", text)
	}
	*c = coordinate(f)
	return nil
}
