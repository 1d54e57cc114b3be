package wire

import (
	"errors"
	"reflect"
	"runtime"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

func FuzzParse(f *testing.F) { fuzzDecoder(f, blanks()[2:]) }
func FuzzUp(f *testing.F)    { fuzzDecoder(f, blanks()[:1]) }
func FuzzDown(f *testing.F)  { fuzzDecoder(f, blanks()[1:2]) }

// fuzzDecoder fuzzes the decoder that the given frames share.
func fuzzDecoder(f *testing.F, frames []func() frame) {
	for _, blank := range frames {
		for _, sample := range samples(f, blank, 1+10/len(frames)) {
			f.Add(encodeFrame(sample))
		}
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		parsed, err := parseLike(frames[0](), b)
		runtime.ReadMemStats(&after)
		// An item of a few bytes becomes a struct of up to 200, in a list that is copied as it grows.
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 64<<10+256*uint64(len(b)) {
			t.Fatalf("%d bytes took %d to parse", len(b), allocated)
		}
		if err != nil {
			if !errors.Is(err, shared.ErrProtocol) {
				t.Fatalf("unclassified error: %v", err)
			}
			return
		}
		if versions := reflect.ValueOf(parsed).Elem().FieldByName("Versions"); !versions.IsValid() || versions.Interface().(Versions).spoken() {
			mustSurviveAgain(t, parsed)
		}
	})
}

func FuzzSyncHead(f *testing.F) {
	for _, sample := range samples(f, func() frame { return new(Sync) }, 4) {
		f.Add(encodeFrame(sample))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if !IsSync(b) {
			return
		}
		head, headErr := Oldest.ParseSyncHead(b)
		if m, err := ParseAs[*Sync](b); err == nil && (headErr != nil || !reflect.DeepEqual(head, m.SyncHead)) {
			t.Fatalf("the head alone is %+v, with error %v, but in the whole it is %+v", head, headErr, m.SyncHead)
		}
	})
}
