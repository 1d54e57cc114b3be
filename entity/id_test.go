package entity_test

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

func throughText(t rapid.TB, id entity.ID) entity.ID {
	t.Helper()
	text, err := id.MarshalText()
	if err != nil {
		t.Fatal(err)
	}
	got := entity.Named("to be replaced")
	if err := got.UnmarshalText(text); err != nil {
		t.Fatal(err)
	}
	return got
}

func TestIDSurvivesText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spawned := entity.Spawned(entity.PlayerID(rapid.Uint64Min(1).Draw(t, "creator")), rapid.Uint64().Draw(t, "serial"))
		for _, id := range []entity.ID{{}, spawned, entity.Named(spawned.String()), entity.Named(rapid.String().Draw(t, "name"))} {
			mustEqual(t, throughText(t, id), id)
		}
	})
}

func TestIDRefusesOtherText(t *testing.T) {
	for _, text := range []string{"", "door", "/", "1/", "0/1", "1/-1", "1/2/3", "10000000000000000/1"} {
		if err := new(entity.ID).UnmarshalText([]byte(text)); !errors.Is(err, shared.ErrBadValue) {
			t.Errorf("%q: got %v, want ErrBadValue", text, err)
		}
	}
}

func FuzzIDUnmarshalText(f *testing.F) {
	f.Add([]byte("=door"))
	f.Add([]byte("00000000000000ff/12"))
	f.Fuzz(func(t *testing.T, text []byte) {
		var id entity.ID
		if err := id.UnmarshalText(text); err == nil {
			mustEqual(t, throughText(t, id), id)
		} else if !errors.Is(err, shared.ErrBadValue) {
			t.Fatalf("unclassified error: %v", err)
		}
	})
}
