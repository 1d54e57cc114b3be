package scenarios

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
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

func TestRoomsAreListedWithTheirSettings(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		open := clientsdk.RoomSettings{MaxPlayers: 4, Meta: map[string]string{"map": "dunes"}}
		ana := Join(t, w, 1, clientsdk.WithRoomSettings(open))
		ben := Join(t, w, 2, clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 1}))
		_, err := w.JoinURL(w.URL(1, "secret"), clientsdk.WithRoomSettings(clientsdk.RoomSettings{Unlisted: true}))
		Must(t, err)
		w.CatchUp()
		list := func() string {
			rooms, err := clientsdk.ListRooms(t.Context(), w.URL(2, ""), clientsdk.WithNetwork(w.NewHost()))
			Must(t, err)
			return fmt.Sprint(rooms)
		}
		if got := list(); got != "[{test 2 {4 false map[map:dunes]}}]" {
			t.Fatalf("the listing is %s", got)
		}
		MustFail(t, ben.SetSettings(open), clientsdk.ErrNotHost)
		open.Unlisted = true
		Must(t, ana.SetSettings(open))
		w.CatchUp()
		if got := list(); got != "[]" || !ben.Settings().Unlisted {
			t.Fatalf("the listing is %s, and the settings %v", got, ben.Settings())
		}
	})
}

func TestACapHoldsAcrossRelays(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		w.CatchUp()
		errs := make([]error, 12)
		var joining sync.WaitGroup
		for i := range errs {
			joining.Go(func() {
				_, errs[i] = w.JoinURL(w.URL(entity.RelayID(i%3+1), "test"), clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 5}))
			})
		}
		joining.Wait()
		seated := slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, clientsdk.ErrFull) })
		if len(seated) != 5 || errors.Join(seated...) != nil {
			t.Fatalf("for five seats, the joins that were not refused gave %v", seated)
		}
	})
}

func TestJoinAnyFillsRoomsBeforeItStartsMore(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		_, err := w.JoinURL(w.URL(1, "duel-1"), clientsdk.WithRoomSettings(clientsdk.RoomSettings{Unlisted: true}))
		Must(t, err)
		rooms := make([]*gametest.Player, 9)
		var joining sync.WaitGroup
		for i := range rooms {
			joining.Go(func() {
				var err error
				rooms[i], err = w.JoinAny(w.URL(entity.RelayID(i%2+1), "duel"), clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 2}))
				if err != nil {
					t.Error(err)
				}
			})
		}
		joining.Wait()
		sizes := map[string]int{}
		for _, room := range rooms {
			if room != nil {
				sizes[room.Name()]++
			}
		}
		if got := fmt.Sprint(sizes); got != "map[duel-2:2 duel-3:2 duel-4:2 duel-5:2 duel-6:1]" {
			t.Fatalf("the rooms are %s", got)
		}
	})
}

func TestJoinAnyGoesByTheMetaThatItIsGiven(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		roomFor := func(meta map[string]string) string {
			p, err := w.JoinAny(w.URL(1, "duel"), clientsdk.WithRoomSettings(clientsdk.RoomSettings{Meta: meta}))
			if err != nil {
				return err.Error()
			}
			return p.Name()
		}
		var dunes, ice string
		var joining sync.WaitGroup // so that both see an empty listing
		joining.Go(func() { dunes = roomFor(map[string]string{"map": "dunes", "mode": "flag"}) })
		joining.Go(func() { ice = roomFor(map[string]string{"map": "ice"}) })
		joining.Wait()
		got := []string{
			min(dunes, ice), max(dunes, ice), roomFor(map[string]string{"map": "ice"}), roomFor(map[string]string{"map": "dunes"}),
			roomFor(map[string]string{"map": "ice", "mode": ""}), roomFor(nil),
		}
		if want := []string{"duel-1", "duel-2", ice, dunes, "duel-3", "duel-1"}; !slices.Equal(got, want) {
			t.Fatalf("the rooms are %q, want %q", got, want)
		}
	})
}
