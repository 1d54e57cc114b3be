package entity_test

import (
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

func benchmark(b *testing.B, name string, f func() error) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if err := f(); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func BenchmarkCodec(b *testing.B) {
	kind, value := kindOf[Avatar](), Avatar{1, 2, 100, "ana"}
	same, newer := encode(b, value, nil), pack(b, map[string]int{"X": 1, "Mana": 2})
	encodeOver := func(previous []byte) func() error {
		return func() error {
			_, err := kind.Encode(value, previous)
			return err
		}
	}
	benchmark(b, "Encode", encodeOver(same))
	benchmark(b, "EncodeOverNewerBuild", encodeOver(newer))
	benchmark(b, "Decode", func() error { return decodeError[Avatar](same) })
	benchmark(b, "Validate", func() error { return entity.Validate(same, shared.MaxValueDepth) })
}
