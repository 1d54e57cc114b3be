package entity_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

func addValues(f *testing.F) {
	f.Helper()
	f.Add(encode(f, sampleRich(), nil))
	f.Add(encode(f, NewHero{Bag: []NewItem{{1, "a"}, {2, "b"}}, Chest: map[int8]NewItem{1: {}}}, nil))
	f.Add([]byte("\x81\xa5Extra\x92\xd6\xff\x00\x00\x00\x01\xc4\x01x"))
}

func FuzzValidate(f *testing.F) {
	addValues(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := entity.Validate(data, shared.MaxValueDepth); err != nil {
			if !errors.Is(err, shared.ErrBadValue) && !errors.Is(err, shared.ErrLimit) {
				t.Fatalf("unclassified error: %v", err)
			}
			return
		}
		rest := bytes.NewReader(data)
		if err := msgpack.NewDecoder(rest).Skip(); err != nil || rest.Len() > 0 {
			t.Fatalf("passed, but the library leaves %d bytes with error %v", rest.Len(), err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	addValues(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		hero := OldHero{Head: &OldItem{}, Bag: []OldItem{{"b"}, {"c"}}, Chest: map[int8]OldItem{1: {}}}
		if merged, err := kindOf[OldHero]().Encode(hero, data); !errors.Is(err, shared.ErrLimit) {
			mustEqual(t, decode[OldHero](t, merged), hero)
		}

		value, err := kindOf[Rich]().Decode(data)
		if err == nil {
			_, err = kindOf[Rich]().Encode(value, data)
			if err != nil && !errors.Is(err, shared.ErrLimit) {
				t.Fatalf("cannot write back what was read: %v", err)
			}
		} else if strings.Contains(err.Error(), "bad value: panic:") {
			t.Fatal(err)
		}
	})
}
