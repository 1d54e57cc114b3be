//go:build !js

package clientsdk_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func describe(roster *clientsdk.Roster) string {
	var words []string
	for c := range roster.Changes() {
		sign := "~"
		if c.Joined {
			sign = "+"
		} else if c.Left {
			sign = "-"
		}
		words = append(words, sign+c.Name+c.Meta["team"])
	}
	return strings.Join(words, " ")
}

func TestJoinsAndLeavesAlternate(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1, clientsdk.WithName("ana"))
		roster := clientsdk.OpenRoster(ana.Room)
		expect := func(want string) {
			t.Helper()
			if got := describe(roster); got != want {
				t.Fatalf("the roster says %q, want %q", got, want)
			}
		}
		ben := Join(t, w, 2, clientsdk.WithName("Бен"), clientsdk.WithMeta(map[string]string{"team": "1"}))
		w.CatchUp()
		expect("+ana +Бен1")
		Must(t, ben.SetProfile("ben", map[string]string{"team": "2"}))
		MustFail(t, ben.SetProfile("ben", map[string]string{"essay": strings.Repeat("x", 2000)}), clientsdk.ErrLimit)
		w.CatchUp()
		expect("~ben2")

		Must(t, ben.SwitchRelay(1))
		w.CatchUp()
		Must(t, ben.SwitchRelay(2))
		w.CatchUp()
		expect("")
		w.Isolate(ben.Player)
		w.Crash(2)
		w.Sleep(5 * time.Second)
		w.Restart(2)
		w.Sleep(17 * time.Second)
		expect("-ben2")
		w.Heal()
		w.Sleep(3 * time.Second)
		expect("+ben2")
		Must(t, ben.Close())
		w.Sleep(50 * ms)
		expect("-ben2")
	})
}

func TestAnAbandonedJoinLeavesNoGhost(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		for timeout := 5 * ms; timeout < 50*ms; timeout += 4 * ms {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			room, err := clientsdk.Join(ctx, w.URL(1, "test"), clientsdk.WithNetwork(w.NewHost()))
			if cancel(); err == nil {
				Must(t, room.Close())
			} else {
				MustFail(t, err, context.DeadlineExceeded)
			}
			w.Sleep(100 * ms)
			if got := ana.Players(); len(got) != 1 {
				t.Fatalf("giving up after %v left %v", timeout, got)
			}
		}
	})
}

func TestAPlayerCutOffAsItJoinsHasItsGrace(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.Isolate(ben.Player)
		w.CatchUp()
		if took := w.Await(time.Minute, "ben has left", func() bool { return len(ana.Players()) == 1 }); took < 12*time.Second {
			t.Fatalf("ben left after %v", took+2*time.Second)
		}
	})
}

func TestAPlayerGoneForTheGraceLeaves(t *testing.T) {
	for _, grace := range []time.Duration{2 * time.Second, 15 * time.Second} {
		for _, withRelay := range []bool{false, true} {
			t.Run(fmt.Sprintf("%v with relay %v", grace, withRelay), func(t *testing.T) {
				cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) { cfg.Grace = grace }}
				gametest.Run(t, cfg, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 1), Join(t, w, 2)
					id := ana.Avatars.MustSpawn(1)
					w.CatchUp()
					w.Isolate(ana.Player)
					if withRelay {
						w.Net.Isolate(cluster.HostName(1))
					}
					took := w.Await(grace+500*ms, "the avatar goes", func() bool { return ben.Avatars.Len() == 0 })
					if took < grace-time.Second {
						t.Fatalf("it went after %v", took)
					}
					w.Sleep(2 * time.Minute) // long enough to be forgotten
					w.Heal()
					w.Await(5*time.Second, "ana joins anew", func() bool { return ben.Avatars.Has(id, 1) })
				})
			})
		}
	}
}
