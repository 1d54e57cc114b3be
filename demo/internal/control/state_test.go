package control

import (
	"slices"
	"testing"
	"time"
)

func apply(t *testing.T, commands ...Command) State {
	t.Helper()
	s := Initial()
	for _, c := range commands {
		var err error
		if s, err = s.Apply(c); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func TestHealEndsFaultsAndKeepsSettings(t *testing.T) {
	got := apply(t, Command{Cut, 1}, Command{Kill, 2}, Command{SetLoss, 20}, Command{SetDelay, 50},
		Command{SetDelta, 500}, Command{Op: Pause}, Command{Op: Heal})
	if want := (State{Delta: 500 * time.Millisecond, Paused: true}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestBadCommandsChangeNothing(t *testing.T) {
	before := apply(t, Command{Kill, 1}, Command{Kill, 2})
	for _, c := range []Command{{Kill, 3}, {Kill, 0}, {Cut, 4}, {SetLoss, 100}, {SetDelay, -1}, {SetDelta, 0}, {"dance", 1}} {
		if after, err := before.Apply(c); err == nil || after != before {
			t.Errorf("%v gave %+v, %v", c, after, err)
		}
	}
}

func TestRouteStartsAtHomeAndSkipsTheDead(t *testing.T) {
	if got := apply(t, Command{Kill, 3}).Route([Relays]string{"a", "b", "c"}, 1); !slices.Equal(got, []string{"b", "a"}) {
		t.Errorf("got %v", got)
	}
}
