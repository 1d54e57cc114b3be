package wire

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

// A frame can leave a field out, as a deletion does its value. But none may change, and each must cross sometimes.
func TestEveryFieldOfEveryFrameCrossesTheWire(t *testing.T) {
	crossed := map[string]bool{}
	for _, blank := range blanks() {
		for _, f := range samples(t, blank, 400) {
			parsed, _ := parseLike(f, encodeFrame(f))
			got := leaves(parsed)
			for path, sent := range leaves(f) {
				arrived, ok := got[path]
				if crossed[sent.field] = crossed[sent.field] || ok; ok && arrived != sent {
					t.Fatalf("%s was %s, and arrived as %s", path, sent.value, arrived.value)
				}
				delete(got, path)
			}
			if len(got) > 0 {
				t.Fatalf("%+v gained %v", f, got)
			}
			mustSurviveAgain(t, parsed)
		}
	}
	for field, ok := range crossed {
		if !ok {
			t.Errorf("%s never arrives", field)
		}
	}
}

func mustSurviveAgain(t *testing.T, parsed frame) {
	t.Helper()
	want := leaves(parsed)
	again, err := parseLike(parsed, encodeFrame(parsed))
	if err != nil {
		t.Fatalf("%+v was parsed, but cannot be passed on: %v", parsed, err)
	}
	if got := leaves(again); !maps.Equal(got, want) {
		t.Fatalf("passing it on changed\n%+v to\n%+v", parsed, again)
	}
}

func TestEveryTruncationIsAnError(t *testing.T) {
	for _, blank := range blanks() {
		for _, f := range samples(t, blank, 20) {
			b := encodeFrame(f)
			for n := range b {
				_, err := parseLike(f, b[:n])
				if !errors.Is(err, shared.ErrProtocol) && !isEarlierForm(f, b[:n]) {
					t.Fatalf("%d of the %d bytes of %T %+v gave %v", n, len(b), f, f, err)
				}
			}
		}
	}
}

// isEarlierForm reports whether b is all that an earlier build sends of f: it lacks only a whole revision or extension.
func isEarlierForm(f frame, b []byte) bool {
	switch f.(type) {
	case *Hello, *Welcome, *List, *Listing, *Presence, *Settings, *Witness, *Witnessed:
		parsed, err := parseLike(f, b)
		if err != nil {
			return false
		}
		again := encodeFrame(parsed)
		return bytes.Equal(again, b) || bytes.Equal(append(again, 0), b) // a revision of zero is sent only before an extension
	}
	return false
}

func TestAMessageCanGrowButAPacketCannot(t *testing.T) {
	for _, blank := range blanks() {
		f := samples(t, blank, 1)[0]
		b := append(encodeFrame(f), 7)
		_, isMessage := f.(Message)
		if _, err := parseLike(f, b); (err == nil) != isMessage || IsPacket(b) == isMessage {
			t.Errorf("%T with a byte more gives %v, and IsPacket says %v", f, err, IsPacket(b))
		}
	}
}

func TestTheTableAgreesWithEachMessage(t *testing.T) {
	for id, blank := range messageTypes {
		if m := blank(); m.messageType() != id {
			t.Errorf("%T has type %#x, but is listed under %#x", m, m.messageType(), id)
		}
	}
}

func TestAPacketKeepsNothingOfTheOneParsedBefore(t *testing.T) {
	for _, blank := range blanks()[:2] {
		reused := blank()
		for _, f := range samples(t, blank, 50) {
			b := encodeFrame(f)
			fresh, _ := parseLike(f, b)
			if err := reused.(interface{ Parse([]byte) error }).Parse(b); err != nil || !maps.Equal(leaves(reused), leaves(fresh)) {
				t.Fatalf("got %+v and error %v, want %+v", reused, err, fresh)
			}
		}
	}
}

// Builds of different versions must be able to tell each other so.
func TestTheBytesThatNoVersionChanges(t *testing.T) {
	hello, err := ParseAs[*Hello]([]byte("\x01DRFT\x63\x64 and what version 99 says next"))
	if err != nil || hello.Versions != (Versions{99, 100}) {
		t.Errorf("a later hello gave %+v and %v", hello, err)
	}
	goodbye := Encode(&Goodbye{Err: fmt.Errorf("no%.0w", shared.ErrVersion)})
	if want := "\x03\x00\x03\x02no\x00"; string(goodbye) != want {
		t.Errorf("a goodbye is %q, want %q", goodbye, want)
	}
}

func TestAnErrorKeepsItsCause(t *testing.T) {
	cross := func(sent error) error {
		m, err := ParseAs[*Verdict](Encode(&Verdict{Err: sent}))
		if err != nil {
			t.Fatal(err)
		}
		return m.Err
	}
	for _, cause := range causes[1:] {
		if got := cross(fmt.Errorf("why: %w", cause)); !errors.Is(got, cause) {
			t.Errorf("%v arrived as another cause", cause)
		}
	}
	long := "a" + strings.Repeat("é", maxReason)
	if got := cross(errors.New(long)); !errors.Is(got, shared.ErrRefused) || got.Error() != long[:maxReason-1] {
		t.Errorf("a long error with no code arrived as %q", got)
	}
}
