//go:build !js

package clientsdk_test

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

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
		if got := list(); got != "[{test 2 {4 false map[map:dunes] false}}]" {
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
