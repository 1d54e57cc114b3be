package patch_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/shared"
)

func TestTheBytesOfAPatch(t *testing.T) {
	const old = "abcdefghijklmnopqrstuvwxyz"
	for next, want := range map[string]string{
		old:                          "\x00",
		"abCdefghijklmnopqrstuvwxyz": "\x11C",
		"AbCdefghijklmnopqrstuvwxyz": "\x03AbC",
		"AbcDefghijklmnopqrstuvwxyz": "\x81A\x11D",
		"abcdefghijklmnopQRSTUVWXYZ": "\x7f\x01\x03QRSTUVWXYZ",
	} {
		var track patch.Track
		track.Set([]byte(old), 1)
		track.Set([]byte(next), 2)
		p := track.AppendPatch(nil, 1)
		if string(p) != want {
			t.Errorf("the patch to %q is %q, want %q", next, p, want)
		}
		for n := range p {
			if _, err := patch.Size(p[:n]); !errors.Is(err, shared.ErrProtocol) {
				t.Errorf("%d bytes of %q gave %v", n, p, err)
			}
		}
	}
}

func TestAPatchCannotReachPastItsValue(t *testing.T) {
	if err := patch.Apply(make([]byte, 2, 8), []byte("\x11C")); !errors.Is(err, shared.ErrProtocol) {
		t.Fatalf("got %v", err)
	}
}

func FuzzApply(f *testing.F) {
	f.Add([]byte("abcdef"), []byte("\x81A\x11D"))
	f.Add(make([]byte, 26), []byte("\x7f\x01\x03QRSTUVWXYZ and more"))
	f.Add([]byte("a"), []byte("\x7f\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01\x00"))
	f.Fuzz(func(t *testing.T, value, p []byte) {
		size, sizeErr := patch.Size(p)
		patched := bytes.Clone(value)
		if err := patch.Apply(patched, p); err != nil {
			if !errors.Is(err, shared.ErrProtocol) {
				t.Fatalf("unclassified error: %v", err)
			}
			return
		}
		if sizeErr != nil {
			t.Fatalf("it applies, but has no size: %v", sizeErr)
		}
		again := bytes.Clone(patched)
		if err := patch.Apply(again, p[:size]); err != nil || !bytes.Equal(again, patched) {
			t.Fatalf("applying its %d bytes again made %x of %x, with error %v", size, again, patched, err)
		}
	})
}
