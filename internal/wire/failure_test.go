package wire

import (
	"bytes"
	"errors"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

func TestARefusalInTheGamesWordsHasTheseBytes(t *testing.T) {
	got := Encode(&EventFailure{Serial: 2, Err: &shared.RefusedError{Reason: "no", Err: shared.ErrFull}})
	if want := []byte("\x23\x02\x8f\x01\x02no"); !bytes.Equal(got, want) {
		t.Fatalf("got % x, want % x", got, want)
	}
}

func TestAGamesRefusalWithAnUnknownCauseKeepsItsReason(t *testing.T) {
	for _, frame := range []string{"\x23\x02\x80\x01\x02no", "\x23\x02\xff\x01\x02no"} {
		m, err := ParseAs[*EventFailure]([]byte(frame))
		if err != nil {
			t.Fatal(err)
		}
		if refused, ok := errors.AsType[*shared.RefusedError](m.Err); !ok || *refused != (shared.RefusedError{Reason: "no"}) {
			t.Errorf("% x gave %#v", frame, m.Err)
		}
	}
}
