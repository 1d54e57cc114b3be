//go:build !js

package transport

import (
	"bytes"
	"io"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/driftless-go/driftless/shared"
)

func frames(messages ...[]byte) (stream []byte) {
	for _, msg := range messages {
		stream = append(appendPrefix(stream, msg), msg...)
	}
	return stream
}

func unframe(r io.Reader) (messages [][]byte, err error) {
	err = readFrames(r, func(msg []byte) error {
		messages = append(messages, bytes.Clone(msg))
		return nil
	})
	return messages, err
}

func TestFrameBytes(t *testing.T) {
	got := frames(nil, []byte("hi"), make([]byte, 300))
	if want := append([]byte{0, 2, 'h', 'i', 0xac, 2}, make([]byte, 300)...); !bytes.Equal(got, want) {
		t.Errorf("got % x", got)
	}
}

func TestEveryTruncationIsNoticed(t *testing.T) {
	stream := frames(pattern(200))
	for size := 1; size < len(stream); size++ {
		messages, err := unframe(bytes.NewReader(stream[:size]))
		mustBe(t, err, io.ErrUnexpectedEOF)
		if len(messages) > 0 {
			t.Fatalf("%d bytes gave a message", size)
		}
	}
}

func TestTooLongAFrameIsRefusedUnread(t *testing.T) {
	for _, prefix := range [][]byte{appendPrefix(nil, make([]byte, MaxMessage+1)), {0x80, 0x80, 0x80}} {
		_, err := unframe(bytes.NewReader(prefix))
		mustBe(t, err, shared.ErrProtocol)
	}
}

func TestDeclaredLengthAllocatesLittle(t *testing.T) {
	stream := frames(make([]byte, MaxMessage))[:100]
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := unframe(bytes.NewReader(stream))
	runtime.ReadMemStats(&after)
	mustBe(t, err, io.ErrUnexpectedEOF)
	if spent := after.TotalAlloc - before.TotalAlloc; spent > MaxMessage/4 {
		t.Errorf("allocated %d bytes", spent)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(frames(nil, goodbye, pattern(300)))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff})
	f.Add([]byte{0x80, 0})
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole, _ := unframe(bytes.NewReader(stream))
		trickled, _ := unframe(iotest.OneByteReader(bytes.NewReader(stream)))
		again, err := unframe(bytes.NewReader(frames(whole...)))
		mustBe(t, err, io.EOF)
		if !slices.EqualFunc(whole, trickled, bytes.Equal) || !slices.EqualFunc(whole, again, bytes.Equal) {
			t.Fatalf("read %q whole, %q byte by byte and %q framed again", whole, trickled, again)
		}
	})
}
