//go:build !js

package storytest

import (
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// Shouts opens Shouts.
func (p Player) Shouts() *clientsdk.Events[Thing] { return clientsdk.OpenEvents(p.Room, Shouts) }

// Heard drains the player's Shouts and returns their numbers. A lost event fails the test.
func (p Player) Heard() (numbers []int32) {
	p.t.Helper()
	for e, err := range p.Shouts().Received() {
		Must(p.t, err)
		numbers = append(numbers, e.Value.N)
	}
	return numbers
}

// HeardDespite is Heard, but passes over the losses that are put down to one sender. It says whether there were any.
func (p Player) HeardDespite(sender entity.PlayerID) (numbers []int32, lost bool) {
	p.t.Helper()
	for e, err := range p.Shouts().Received() {
		if errors.Is(err, clientsdk.ErrLimit) && e.From == sender {
			lost = true
			continue
		}
		Must(p.t, err)
		numbers = append(numbers, e.Value.N)
	}
	return numbers, lost
}

// MustHear takes a player's events, and compares them with a list in which "lost" stands for ErrLimit.
func (p Player) MustHear(want string) {
	t := p.t
	t.Helper()
	var got []any
	for e, err := range p.Shouts().Received() {
		if errors.Is(err, clientsdk.ErrLimit) {
			got = append(got, "lost")
			continue
		}
		Must(t, err)
		got = append(got, e.Value.N)
	}
	if fmt.Sprint(got) != want {
		t.Fatalf("heard %v, and wanted %s", got, want)
	}
}
