package store

import (
	"bytes"
	"compress/gzip"
	"hash/crc32"
	"io"
	"math"
	"reflect"
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// sampleRooms is what testdata/format1.* hold. Those files stand for users' data: never write them again.
func sampleRooms() []Batch {
	return []Batch{
		{Room: "emptied", Purged: 1_700_000_000_000_000},
		{Room: "café 世界", Purged: 1_600_000_000_000_000, Put: []wire.Record{
			{
				Key:     wire.RoomKey(),
				Version: entity.Version{Stamp: entity.Stamp{Clock: 12, Relay: 1}},
				Made:    -3, Value: []byte{0xc1, 0, 1},
			},
			{
				Key: wire.Key{Kind: "door", ID: entity.Named(`"tür" <1>`)}, Traits: 24,
				Version: entity.Version{Stamp: entity.Stamp{Clock: 1_700_000_000_000_001}, Writer: 0xfedcba9876543210},
				Made:    1_700_000_000_000_002, Value: []byte("\x81\xa4Open\xc3"),
			},
			{
				Key: wire.Key{Kind: "cart", ID: entity.Spawned(0x0123456789abcdef, 300)}, Traits: 22,
				Version: entity.Version{
					Term: 1<<62 - 1, Owner: 0x8000000000000001, Session: math.MaxUint32,
					Stamp: entity.Stamp{Clock: 1_700_000_000_000_003, Relay: 255},
				},
				Made:  1_700_000_000_000_004,
				Place: wire.Place{At: wire.Point{X: -1.1, Y: float32(math.Inf(1))}, Jumps: 200},
				Value: []byte("\x81\xa4Load\x07"),
			},
			{
				Key: wire.Key{Kind: "cart", ID: entity.Spawned(0x0123456789abcdef, 301)}, Traits: 22, Deleted: true,
				Version: entity.Version{
					Final: true, Term: 2, Owner: 5, Session: 3, Stamp: entity.Stamp{Clock: 1_700_000_000_000_005, Relay: 4},
				},
				Made: 1_700_000_000_000_006,
			},
		}},
	}
}

func sampleExport(t testing.TB) []byte {
	// Git may have changed the line ends.
	return bytes.ReplaceAll(readFile(t, "testdata/format1.jsonl"), []byte("\r\n"), []byte("\n"))
}

func TestFileOfFormat1(t *testing.T) {
	unzip, err := gzip.NewReader(bytes.NewReader(readFile(t, "testdata/format1.db.gz")))
	must(t, err)
	data, err := io.ReadAll(unzip)
	must(t, err)
	s := openIn(t, dirWith(t, data))
	mustHold(t, s, sampleRooms()...)

	var export bytes.Buffer
	must(t, s.Export(&export, ""))
	if !bytes.Equal(export.Bytes(), sampleExport(t)) {
		t.Errorf("the export is\n%s", &export)
	}
	must(t, save(s, crates("new", 1, 1, 1)))
}

func TestSavedRecordsKeepEveryField(t *testing.T) {
	s := openIn(t, t.TempDir())
	for _, b := range sampleRooms() {
		must(t, save(s, b))
	}
	mustHold(t, s, sampleRooms()...)
}

// A field added to wire.Record fails this test until the sample, and so the format, has it.
func TestSampleSetsEveryField(t *testing.T) {
	set := map[string]bool{}
	var walk func(path string, v reflect.Value)
	walk = func(path string, v reflect.Value) {
		if v.Kind() != reflect.Struct {
			set[path] = set[path] || !v.IsZero()
			return
		}
		for field, value := range v.Fields() {
			walk(path+"."+field.Name, value)
		}
	}
	for _, r := range sampleRooms()[1].Put {
		walk("Record", reflect.ValueOf(r))
	}
	for path, ok := range set {
		if !ok {
			t.Errorf("no sample sets %s", path)
		}
	}
}

func FuzzRecord(f *testing.F) {
	for _, r := range sampleRooms()[1].Put {
		key := encodeKey(r.Key)
		sealed := encodeRecord("a", key, &r)
		f.Add(key, sealed[:len(sealed)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, key, body []byte) {
		r, err := decodeRecord("a", key, seal("a", key, bytes.Clone(body)))
		if err != nil {
			return
		}
		sealed := encodeRecord("a", key, &r)
		again, err := decodeRecord("a", key, sealed)
		if err != nil || !bytes.Equal(encodeKey(r.Key), key) || !bytes.Equal(encodeRecord("a", key, &again), sealed) {
			t.Fatalf("%+v came back as %+v, %v", r, again, err)
		}
		if _, err := decodeRecord("b", key, sealed); err == nil {
			t.Fatal("the record is good in another room")
		}
	})
}
