//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

func seats(n int) clientsdk.Option {
	return clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: n})
}

func match(t *testing.T, w *World, relay entity.RelayID, options ...clientsdk.Option) Player {
	t.Helper()
	p, err := w.JoinAny(w.URL(relay, "duel"), append([]clientsdk.Option{seats(2)}, options...)...)
	Must(t, err)
	return Wrap(t, p)
}

func TestPlayersWhoMatchOverAWhileFillRoomsExactly(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3, Link: homeLink, WebSocket: true}, func(t *testing.T, w *World) {
		w.CatchUp()
		names := make([]string, 90)
		var matching sync.WaitGroup
		for i := range names {
			pause := time.Duration(w.Rand.IntN(1500)) * ms
			matching.Go(func() {
				time.Sleep(pause)
				start := time.Now()
				p, err := w.JoinAny(w.URL(entity.RelayID(1+i%3), "trio"), seats(3))
				if err != nil || time.Since(start) > 2*time.Second {
					t.Errorf("after %v: %v", time.Since(start), err)
					return
				}
				names[i] = p.Name()
			})
		}
		matching.Wait()
		for n := range len(names) / 3 {
			name := fmt.Sprint("trio-", n+1)
			if got := len(names) - len(slices.DeleteFunc(slices.Clone(names), func(s string) bool { return s == name })); got != 3 {
				t.Errorf("%s has %d players", name, got)
			}
		}
	})
}

func TestASeatThatIsGivenUpAtOnceGoesToTheNextPlayer(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		for range 5 {
			Must(t, match(t, w, 3).Close())
			w.Sleep(50 * ms)
			ana, ben := match(t, w, 2), match(t, w, 3)
			if ana.Name() != ben.Name() {
				t.Fatalf("they are in %s and %s", ana.Name(), ben.Name())
			}
			Must(t, errors.Join(ana.Close(), ben.Close()))
			w.Sleep(50 * ms)
		}
	})
}

func TestJoinAnyPassesRoomsThatAdmitHasClosedInAFewTries(t *testing.T) {
	var asked atomic.Int32
	rules := relay.Rules{Admit: func(_ context.Context, join relay.Join) error {
		asked.Add(1)
		if n, _ := strconv.Atoi(strings.TrimPrefix(join.Room, "duel-")); join.Name == "late" && n <= 30 {
			return &shared.RefusedError{Reason: "the match has begun", Err: shared.ErrFull}
		}
		return nil
	}}
	gametest.Run(t, WithRules(1, rules), func(t *testing.T, w *World) {
		for n := range 30 {
			_, err := w.JoinURL(w.URL(1, fmt.Sprint("duel-", n+1)), seats(2))
			Must(t, err)
		}
		asked.Store(0)
		if p := match(t, w, 1, clientsdk.WithName("late")); p.Name() != "duel-31" || asked.Load() > 3 {
			t.Errorf("%s was found in %d tries", p.Name(), asked.Load())
		}
	})
}

func TestJoinAnyCanStartARoomThatOthersCannotFind(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		unlisted := match(t, w, 1, clientsdk.WithRoomSettings(clientsdk.RoomSettings{Unlisted: true}))
		locked := match(t, w, 2, clientsdk.WithRoomSettings(clientsdk.RoomSettings{Locked: true}))
		got := []string{unlisted.Name(), locked.Name(), match(t, w, 1).Name()}
		if !slices.Equal(got, []string{"duel-1", "duel-2", "duel-3"}) || !unlisted.Settings().Unlisted || !locked.Settings().Locked {
			t.Errorf("they are in %v, with %+v and %+v", got, unlisted.Settings(), locked.Settings())
		}
	})
}

func TestMatchingGoesOnWhenItsRelayDies(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana := match(t, w, 2)
		w.Crash(1)
		if ben := match(t, w, 3); ben.Name() != ana.Name() {
			t.Errorf("ben is in %s, and ana in %s", ben.Name(), ana.Name())
		}
		if cy, di := match(t, w, 3), match(t, w, 2); cy.Name() != di.Name() || cy.Name() == ana.Name() {
			t.Errorf("the next two are in %s and %s", cy.Name(), di.Name())
		}
	})
}

func TestATokenForSomeOfAFamilyStillMatches(t *testing.T) {
	gametest.Run(t, gametest.Config{Relay: withTokens}, func(t *testing.T, w *World) {
		for _, rooms := range []string{"duel-*", "duel-1"} {
			token, err := relay.NewToken(testSecret, relay.Ticket{Account: rooms, Rooms: []string{rooms}, Expires: time.Now().Add(time.Hour)})
			Must(t, err)
			if p := match(t, w, 1, clientsdk.WithToken(token)); p.Name() != "duel-1" {
				t.Errorf("a token for %s leads to %s", rooms, p.Name())
			}
		}
	})
}

func TestAKeyLeadsBackToItsMatchWhileThatIsOn(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := match(t, w, 1), match(t, w, 2)
		lock(t, ana.Room)
		waiting := match(t, w, 1)
		w.Isolate(ben.Player)
		ben = match(t, w, 1, clientsdk.WithResume(ben.ResumeKey()))
		if !ben.Resumed() || ben.Name() != ana.Name() {
			t.Fatalf("he is in %s, resumed: %v", ben.Name(), ben.Resumed())
		}

		w.Isolate(ben.Player)
		w.Sleep(30 * time.Second)
		ben = match(t, w, 2, clientsdk.WithResume(ben.ResumeKey()))
		if ben.Resumed() || ben.Name() != ana.Name() {
			t.Fatalf("after the grace he is in %s, resumed: %v", ben.Name(), ben.Resumed())
		}

		Must(t, errors.Join(ana.Close(), ben.Close()))
		if next := match(t, w, 2, clientsdk.WithResume(ben.ResumeKey())); next.Name() != waiting.Name() {
			t.Errorf("after the match he is in %s", next.Name())
		}
	})
}

func TestAPlayerWhoReturnsAfterItsMatchIsToldThatItIsOver(t *testing.T) {
	next := map[string]func(t *testing.T, w *World) *Player{
		"empty":   func(*testing.T, *World) *Player { return nil },
		"a match": func(t *testing.T, w *World) *Player { return new(match(t, w, 2)) },
		"by name": func(t *testing.T, w *World) *Player {
			p, err := w.JoinURL(w.URL(2, "duel-1"))
			Must(t, err)
			return new(Wrap(t, p))
		},
	}
	for name, start := range next {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := match(t, w, 1), match(t, w, 2)
				ana.Tiles.MustWrite(X, 1)
				w.CatchUp()
				w.Isolate(ana.Player)
				Must(t, ben.Close())
				w.Sleep(30 * time.Second)
				cy := start(t, w)
				w.Heal()
				w.Sleep(10 * time.Second)
				mustBeClosedWith(t, ana, clientsdk.ErrMatchOver)
				if cy != nil && (cy.Name() != ana.Name() || len(cy.Players()) != 1 || cy.Tiles.Len() != 0) {
					t.Errorf("%s has %+v and %v", cy.Name(), cy.Players(), cy.Tiles.Numbers())
				}
			})
		})
	}
}

func TestARoomOfAMatchsNameGetsOnlyItsDurableEntities(t *testing.T) {
	walls := entity.NewKind[Thing]("wall", entity.Shared(), entity.Durable())
	for pause := time.Duration(0); pause <= 300*ms; pause += 30 * ms {
		gametest.Run(t, gametest.Config{Relays: 3, Link: homeLink}, func(t *testing.T, w *World) {
			w.CatchUp()
			ana := match(t, w, 1)
			if pause%(60*ms) == 0 { // who keeps the room in memory
				match(t, w, 2, clientsdk.AsSpectator())
			}
			ana.Tiles.MustWrite(X, 1)
			ana.Items().MustWrite(X, 1)
			ana.Pickups().MustWrite(X, 1)
			ana.Pickups().MustSpawnUnowned(1)
			ana.Open(walls).MustWrite(X, 1)
			lock(t, ana.Room)
			Must(t, ana.Close())
			w.Sleep(pause)

			p, err := w.JoinURL(w.URL(3, ana.Name()))
			Must(t, err)
			ben := Wrap(t, p)
			for range 2 {
				if n := ben.Tiles.Len() + ben.Items().Len() + ben.Pickups().Len(); n != 0 || ben.Settings().MaxPlayers != 0 {
					t.Fatalf("after %v the room has %d of the match's entities, and %+v", pause, n, ben.Settings())
				}
				ben.Open(walls).MustSee(X, 1)
				w.CatchUp()
			}
			ben.Tiles.MustWrite(X, 2)
			ben.Items().MustWrite(X, 2)
			ben.Pickups().MustWrite(X, 2)
			w.CatchUp()
			for _, set := range []Things{ben.Tiles, ben.Items(), ben.Pickups()} {
				set.MustSee(X, 2)
			}
		})
	}
}

func TestAMatchOutlastsARestartOfItsRelayWithinTheGrace(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := match(t, w, 1), match(t, w, 1)
		lock(t, ana.Room)
		ana.Tiles.MustWrite(X, 1)
		w.CatchUp()
		w.Crash(1)
		w.Sleep(3 * time.Second)
		w.Restart(1)
		w.Sleep(10 * time.Second)
		if !ana.Connected() || !ben.Connected() {
			t.Fatalf("ana is %+v, and ben %+v", ana.Status(), ben.Status())
		}
		ben.Tiles.MustSee(X, 1)
	})
}

func TestAMatchsServerEndsWithItThoughASpectatorStays(t *testing.T) {
	var runs atomic.Int32
	rules := relay.Rules{Run: func(ctx context.Context, door relay.Door) error {
		room, err := clientsdk.Join(ctx, door.URL, clientsdk.WithNetwork(door.Network))
		if err != nil {
			return err
		}
		for run := runs.Add(1); err == nil; {
			select {
			case <-ctx.Done():
				return room.Close()
			case <-time.After(50 * ms):
				err = clientsdk.Open(room, Tiles).Write(entity.Named(fmt.Sprint(run)), Thing{N: run})
			}
		}
		return errors.Join(err, room.Close())
	}}
	gametest.Run(t, WithRules(1, rules), func(t *testing.T, w *World) {
		ana := match(t, w, 1)
		match(t, w, 1, clientsdk.AsSpectator())
		w.CatchUp()
		Must(t, ana.Close())
		p, err := w.JoinURL(w.URL(1, ana.Name()))
		Must(t, err)
		w.CatchUp()
		if tiles := Wrap(t, p).Tiles; tiles.Len() != 1 || !tiles.Has(entity.Named("2"), 2) {
			t.Errorf("the next room has %v", tiles.Numbers())
		}
	})
}

func TestANewcomerAfterARestartDoesNotTakeAMatchsName(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := match(t, w, 1), match(t, w, 1)
		w.Isolate(ana.Player)
		w.Isolate(ben.Player)
		w.Crash(1)
		w.Restart(1)
		match(t, w, 1)
		w.Heal()
		w.Sleep(10 * time.Second)
		if !ana.Connected() || !ben.Connected() {
			t.Errorf("ana is %+v, and ben %+v", ana.Status(), ben.Status())
		}
	})
}

func TestAKeyLeadsBackToALockedMatchAfterARestart(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := match(t, w, 1), match(t, w, 1)
		lock(t, ana.Room)
		w.Isolate(ben.Player)
		w.Crash(1)
		w.Restart(1)
		w.Sleep(5 * time.Second)
		if ben = match(t, w, 1, clientsdk.WithResume(ben.ResumeKey())); ben.Name() != ana.Name() {
			t.Errorf("he is in %s, and she in %s", ben.Name(), ana.Name())
		}
	})
}

func TestJoinAnyPassesOverTheRoomsThatItsTokenIsNotFor(t *testing.T) {
	gametest.Run(t, gametest.Config{Relay: withTokens}, func(t *testing.T, w *World) {
		tokenFor := func(rooms string) clientsdk.Option {
			token, err := relay.NewToken(testSecret, relay.Ticket{Account: "ana", Rooms: []string{rooms}, Expires: time.Now().Add(time.Hour)})
			Must(t, err)
			return clientsdk.WithToken(token)
		}
		first := match(t, w, 1, tokenFor("duel-*"))
		Must(t, first.Close())
		if next := match(t, w, 1, tokenFor("duel-3"), clientsdk.WithResume(first.ResumeKey())); next.Name() != "duel-3" {
			t.Errorf("a token for duel-3 leads to %s", next.Name())
		}

		start := time.Now()
		_, err := w.JoinAny(w.URL(1, "duel"), tokenFor("lobby"))
		if MustFail(t, err, clientsdk.ErrToken); time.Since(start) > 200*ms {
			t.Errorf("a token for no room of the family was refused after %v", time.Since(start))
		}
		_, err = w.JoinURL(w.URL(1, first.Name()), tokenFor("lobby"), clientsdk.WithResume(first.ResumeKey()))
		MustFail(t, err, clientsdk.ErrToken)
	})
}

func TestAMatchThatEndsWhileAPlayerIsOnItsWayIsNotStartedAgain(t *testing.T) {
	for pause := time.Duration(0); pause <= 400*ms; pause += 50 * ms {
		gametest.Run(t, gametest.Config{Link: homeLink}, func(t *testing.T, w *World) {
			ana, ben := match(t, w, 1), match(t, w, 1)
			w.Isolate(ana.Player)
			w.Sleep(20 * time.Second)

			var leaving sync.WaitGroup
			leaving.Go(func() {
				time.Sleep(pause)
				_ = ben.Close() // he has written nothing
			})
			foundNobody := len(match(t, w, 1).Players()) == 1
			leaving.Wait()
			w.Heal()
			w.Sleep(10 * time.Second)
			if foundNobody {
				mustBeClosedWith(t, ana, clientsdk.ErrMatchOver)
			}
		})
	}
}
