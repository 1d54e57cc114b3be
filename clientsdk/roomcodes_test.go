//go:build !js

package clientsdk_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

var homeLink = netsim.Conditions{Delay: 30 * ms, Jitter: 5 * ms}

// joinAtOnce has one player join a room on each relay, and returns those who got in and the others' errors.
func joinAtOnce(w *World, name string, joined func(*gametest.Player), options ...clientsdk.Option) (players []*gametest.Player, errs []error) {
	var mu sync.Mutex
	var joining sync.WaitGroup
	for _, id := range w.Cluster.IDs() {
		joining.Go(func() {
			p, err := w.JoinURL(w.URL(id, name), options...)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				errs = append(errs, err)
				return
			}
			players = append(players, p)
			joined(p)
		})
	}
	joining.Wait()
	return players, errs
}

func TestAMistypedCodeMakesNoRoom(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		_, err := w.JoinURL(w.URL(1, "KQZP"), clientsdk.MustBeNew())
		Must(t, err)
		_, err = w.JoinURL(w.URL(3, "KQZP"), clientsdk.MustExist())
		Must(t, err)
		for _, as := range [][]clientsdk.Option{nil, {clientsdk.AsSpectator()}} {
			_, err = w.JoinURL(w.URL(2, "KQZB"), append(as, clientsdk.MustExist())...)
			MustFail(t, err, clientsdk.ErrNotFound)
		}
		w.Sleep(5 * time.Second)
		for _, id := range w.Cluster.IDs() {
			if n := w.Cluster.Relay(id).Stats().Rooms; n != 1 {
				t.Errorf("relay %d has %d rooms", id, n)
			}
		}
		_, err = w.JoinURL(w.URL(1, "KQZP"), clientsdk.MustExist(), clientsdk.MustBeNew())
		MustFail(t, err, clientsdk.ErrInvalid)
		_, err = w.JoinAny(w.URL(1, "duel"), clientsdk.MustExist())
		MustFail(t, err, clientsdk.ErrInvalid)
	})
}

func TestARoomWithDurableEntitiesExists(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ana.Open(entity.NewKind[Thing]("wall", entity.Shared(), entity.Durable())).MustWrite(X, 1)
		Must(t, ana.Close())
		w.Sleep(5 * time.Second)
		_, err := w.JoinURL(w.URL(1, "test"), clientsdk.MustBeNew())
		MustFail(t, err, clientsdk.ErrExists)
		Join(t, w, 1, clientsdk.MustExist())
	})
}

func TestOfSeveralWhoMakeOneRoomAtOnceExactlyOneSucceeds(t *testing.T) {
	lossy := homeLink
	lossy.Loss = 0.05
	gametest.Run(t, gametest.Config{Relays: 3, Link: lossy}, func(t *testing.T, w *World) {
		w.Sleep(5 * time.Second)
		for round := range 20 {
			players, errs := joinAtOnce(w, fmt.Sprint("code", round), func(*gametest.Player) {}, clientsdk.MustBeNew())
			if len(players) != 1 {
				t.Fatalf("%d made the room, and the others got %v", len(players), errs)
			}
			for _, err := range errs {
				MustFail(t, err, clientsdk.ErrExists)
			}
			Must(t, players[0].Close())
		}
	})
}

func TestAMinorityCannotSayThatARoomIsNew(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		w.CutOff(3)
		w.Sleep(5 * time.Second)
		Join(t, w, 1, clientsdk.MustBeNew())
		_, err := w.JoinURL(w.URL(3, "test"), clientsdk.MustBeNew())
		MustFail(t, err, clientsdk.ErrUnavailable)
	})
}

func TestOnlyOneOfARoomsFirstPlayersIsTheHost(t *testing.T) {
	Run(t, gametest.Config{Relays: 3, Link: homeLink}, func(t *testing.T, w *World) {
		w.CatchUp()
		for round := range 10 {
			var hosts []entity.PlayerID
			players, errs := joinAtOnce(w, fmt.Sprint("room", round), func(p *gametest.Player) {
				if p.IsHost() {
					hosts = append(hosts, p.Player())
				}
			})
			Must(t, errors.Join(errs...))
			w.CatchUp()
			for _, p := range players {
				if len(hosts) != 1 || p.Host() != hosts[0] {
					t.Fatalf("%v were the host on joining, and %v is now", hosts, p.Host())
				}
			}
			for _, p := range players {
				Must(t, p.Close())
			}
		}
	})
}

func lock(t *testing.T, host *clientsdk.Room) {
	t.Helper()
	settings := host.Settings()
	settings.Locked = true
	Must(t, errors.Join(host.SetSettings(settings), host.Flush(t.Context())))
}

func TestALockedRoomTakesOnlyThoseWhoHavePlayedInIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, Relay: withTokens}, func(t *testing.T, w *World) {
		ana, ben, cy := Join(t, w, 1, account(t, "ana")), Join(t, w, 2, account(t, "ben")), Join(t, w, 2, account(t, "cy"))
		lock(t, ana.Room)
		watcher := Join(t, w, 2, account(t, "eve"), clientsdk.AsSpectator())
		mustBeLockedOut := func(options ...clientsdk.Option) {
			t.Helper()
			_, err := w.JoinURL(w.URL(2, "test"), append(options, account(t, "eve"))...)
			MustFail(t, err, clientsdk.ErrFull)
		}
		mustBeLockedOut()
		mustBeLockedOut(clientsdk.WithResume(watcher.ResumeKey()))
		rooms, err := clientsdk.ListRooms(t.Context(), w.URL(2, ""), clientsdk.WithNetwork(w.NewHost()), account(t, "eve"))
		if err != nil || len(rooms) != 1 || !rooms[0].Locked || rooms[0].Players != 3 {
			t.Errorf("the listing is %+v, with the error %v", rooms, err)
		}

		w.Isolate(ben.Player)
		Must(t, cy.Close())
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Await(5*time.Second, "his return", ben.Connected)
		mustBeLockedOut(clientsdk.WithResume(cy.ResumeKey()))
		Join(t, w, 1, account(t, "cy"))

		for _, id := range w.Cluster.IDs() {
			w.Crash(id)
		}
		for _, id := range w.Cluster.IDs() {
			w.Restart(id)
		}
		w.Sleep(10 * time.Second)
		if !ana.Connected() || !ben.Connected() || !ben.Settings().Locked {
			t.Errorf("after a restart ana is %+v and ben %+v", ana.Status(), ben.Status())
		}
		mustBeLockedOut()
	})
}

func TestSpectatorsHaveALimitOfTheirOwn(t *testing.T) {
	oneSpectator := func(cfg *relay.Config) { cfg.Limits.SpectatorsPerRoom = 1 }
	gametest.Run(t, gametest.Config{Relay: oneSpectator}, func(t *testing.T, w *World) {
		Join(t, w, 1, clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 2}))
		watcher := Join(t, w, 1, clientsdk.AsSpectator())
		Join(t, w, 1)
		for _, options := range [][]clientsdk.Option{nil, {clientsdk.AsSpectator()}, {clientsdk.WithResume(watcher.ResumeKey())}} {
			_, err := w.JoinURL(w.URL(1, "test"), options...)
			MustFail(t, err, clientsdk.ErrFull)
		}
		reload(t, w, watcher, 1, clientsdk.AsSpectator())
	})
}

func TestACodeThatIsUsedAgainAtOnceGivesANewRoom(t *testing.T) {
	for pause := time.Duration(0); pause <= 60*ms; pause += 20 * ms {
		gametest.Run(t, gametest.Config{Relays: 3, Link: homeLink}, func(t *testing.T, w *World) {
			w.CatchUp()
			ana := Join(t, w, 1, clientsdk.MustBeNew())
			ana.Tiles.MustWrite(X, 1)
			lock(t, ana.Room)
			Must(t, ana.Close())
			w.Sleep(pause)
			ben := Join(t, w, 2, clientsdk.MustBeNew(), seats(4))
			w.CatchUp()
			if settings := ben.Settings(); ben.Tiles.Len() != 0 || settings.Locked || settings.MaxPlayers != 4 {
				t.Errorf("after %v the room has %v and %+v", pause, ben.Tiles.Numbers(), settings)
			}
		})
	}
}

func TestARelayThatHasRestartedKnowsAFormerPlayersAccount(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, Relay: withTokens}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1, account(t, "ana")), Join(t, w, 1, account(t, "ben"))
		Must(t, ben.Close())
		w.Sleep(2 * time.Minute)
		lock(t, ana.Room)
		w.Crash(2)
		w.Restart(2)
		w.Sleep(5 * time.Second)
		_, err := w.JoinURL(w.URL(2, "test"), account(t, "eve"))
		MustFail(t, err, clientsdk.ErrFull)
		Join(t, w, 2, account(t, "ben"))
	})
}

func TestAKeyLeadsBackToALockedRoomAfterEveryRelayHasRestarted(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		lock(t, ana.Room)
		w.Isolate(ben.Player)
		w.Crash(1)
		w.Restart(1)
		w.Sleep(5 * time.Second)
		_, err := w.JoinURL(w.URL(1, "test"))
		MustFail(t, err, clientsdk.ErrFull)
		Join(t, w, 1, clientsdk.WithResume(ben.ResumeKey()))
	})
}

func TestARelayThatHasRestartedLetsAFormerPlayerIntoALockedRoom(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		lock(t, ana.Room)
		Must(t, ben.Close())
		w.Sleep(2 * time.Minute)
		w.Crash(2)
		w.Restart(2)
		w.Sleep(5 * time.Second)
		Join(t, w, 2, clientsdk.WithResume(ben.ResumeKey()))
	})
}
