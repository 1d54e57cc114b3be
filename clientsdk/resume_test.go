//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"maps"
	"slices"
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
	"github.com/driftless-go/driftless/shared/netsim"
)

const testSecret = "a secret that only these tests use, 0123456789"

func withTokens(cfg *relay.Config) { cfg.TokenSecret = testSecret }

func account(t *testing.T, name string) clientsdk.Option {
	t.Helper()
	token, err := relay.NewToken(testSecret, relay.Ticket{Account: name, Rooms: []string{"*"}, Expires: time.Now().Add(time.Hour)})
	Must(t, err)
	return clientsdk.WithToken(token)
}

// reload ends a player's process with no goodbye, and starts another with its key.
func reload(t *testing.T, w *World, p Player, relay entity.RelayID, options ...clientsdk.Option) Player {
	t.Helper()
	w.Isolate(p.Player)
	return Join(t, w, relay, append(options, clientsdk.WithResume(p.ResumeKey()))...)
}

func mustBeClosedWith(t *testing.T, p Player, want error) {
	t.Helper()
	if status := p.Status(); status.State != clientsdk.Closed || !errors.Is(status.Err, want) {
		t.Fatalf("the room is %v with %v, want it closed with %v", status.State, status.Err, want)
	}
}

func isAway(viewer Player, id entity.PlayerID) bool {
	return slices.ContainsFunc(viewer.Players(), func(p clientsdk.Player) bool { return p.ID == id && p.Away })
}

func TestAReloadedGameIsTheSamePlayerOnAnyRelay(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		duel := clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 2})
		ana := Join(t, w, 1, duel, clientsdk.WithName("ana"), clientsdk.WithMeta(map[string]string{"team": "red"}))
		ben := Join(t, w, 2)
		roster := clientsdk.OpenRoster(ben.Room)
		_ = slices.Collect(roster.Changes())
		ben.Heard()
		spawned, key := map[entity.ID]int32{}, ana.ResumeKey()

		for n := range int32(6) {
			spawned[ana.Avatars.MustSpawn(n)] = n
			ana.Items().MustWrite(X, n)
			Must(t, ana.Shouts().Send(Thing{N: n}))
			Must(t, ana.Settle(t.Context()))
			w.Sleep(100 * ms)
			start, id := time.Now(), ana.ID()
			ana = reload(t, w, ana, entity.RelayID(1+n%3))
			if !ana.Resumed() || ana.ID() != id || !ana.IsHost() || ana.ResumeKey() != key || time.Since(start) > 200*ms {
				t.Fatalf("after %v: resumed %v, the same id %v, host %v", time.Since(start), ana.Resumed(), ana.ID() == id, ana.IsHost())
			}
		}
		w.Sleep(time.Minute)

		for id := range spawned {
			ana.Avatars.MustBeOwnedBy(id, ana.ID())
		}
		if got := ben.Avatars.Numbers(); len(spawned) != 6 || !maps.Equal(got, spawned) {
			t.Errorf("ben has the avatars %v, want %v", got, spawned)
		}
		ben.Items().MustSee(X, 5)
		if heard := ben.Heard(); !slices.Equal(heard, []int32{0, 1, 2, 3, 4, 5}) {
			t.Errorf("ben heard %v", heard)
		}
		if changes := slices.Collect(roster.Changes()); len(changes) > 0 {
			t.Errorf("ben was told %+v", changes)
		}
		ana.MoveTo(w, 2)
		w.CatchUp()
		if her := ben.Players()[0]; her.Name != "ana" || her.Meta["team"] != "red" {
			t.Errorf("she is now %+v", her)
		}
	})
}

func TestTwoTabsDoNotFight(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		connected := Join(t, w, 1)
		cutOff := Join(t, w, 2, clientsdk.WithResume(connected.ResumeKey()))
		w.CatchUp()
		mustBeClosedWith(t, connected, clientsdk.ErrReplaced)

		w.Isolate(cutOff.Player)
		w.Sleep(8 * time.Second)
		last := Join(t, w, 1, clientsdk.WithResume(cutOff.ResumeKey()))
		w.Heal()
		w.Sleep(10 * time.Second)
		mustBeClosedWith(t, cutOff, clientsdk.ErrReplaced)
		if !last.Connected() || last.Stats().Reconnects != 0 || len(last.Players()) != 1 {
			t.Errorf("the last tab is %+v, with the players %+v", last.Status(), last.Players())
		}
	})
}

func TestOfTabsThatResumeAtOnceOneIsLeft(t *testing.T) {
	Run(t, gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 30 * ms}}, func(t *testing.T, w *World) {
		first := Join(t, w, 1)
		w.CatchUp()
		tabs := make([]*gametest.Player, 3)
		var resuming sync.WaitGroup
		for i := range tabs {
			resuming.Go(func() {
				var err error
				tabs[i], err = w.JoinURL(w.URL(entity.RelayID(i+1), "test"), clientsdk.WithResume(first.ResumeKey()))
				if err != nil && !errors.Is(err, clientsdk.ErrReplaced) {
					t.Error(err)
				}
			})
		}
		resuming.Wait()
		w.Sleep(10 * time.Second)
		open := slices.DeleteFunc(tabs, func(p *gametest.Player) bool { return p == nil || p.Status().State == clientsdk.Closed })
		if len(open) != 1 || open[0].Player() != first.ID() {
			t.Errorf("%d tabs are open", len(open))
		}
	})
}

func TestAResumedPlayerBringsBackWhatItsEarlierProcessWrote(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		avatar := ana.Avatars.MustSpawn(7)
		w.CatchUp()
		reload(t, w, ana, 1)
		w.Crash(1)
		w.Restart(1)
		w.Sleep(10 * time.Second)
		Join(t, w, 1).Avatars.MustSee(avatar, 7)
	})
}

func TestEachKindOfKeyGivesItsResult(t *testing.T) {
	gametest.Run(t, gametest.Config{Relay: withTokens}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1, account(t, "ana")), Join(t, w, 1, account(t, "ben"))
		elsewhere, err := w.JoinURL(w.URL(1, "other"), account(t, "ben"))
		Must(t, err)
		Must(t, ben.Close())
		for name, key := range map[string]string{"empty": " \n", "stale": ben.ResumeKey(), "another room's": elsewhere.ResumeKey()} {
			if p := Join(t, w, 1, account(t, "ben"), clientsdk.WithResume(key)); p.Resumed() || p.ID() == ben.ID() || p.ID() == elsewhere.Player() {
				t.Errorf("a key that is %s did not give a new player", name)
			}
		}

		key := ana.ResumeKey()
		for _, bad := range []string{"null", key[:len(key)-1], key[:9] + "_-" + key[11:], key + "A"} {
			_, err := w.JoinURL(w.URL(1, "test"), account(t, "ana"), clientsdk.WithResume(bad))
			MustFail(t, err, clientsdk.ErrInvalid)
			if strings.Contains(err.Error(), key[12:30]) {
				t.Errorf("the error has the key: %v", err)
			}
		}
		_, err = w.JoinURL(w.URL(1, "test"), account(t, "eve"), clientsdk.WithResume(key))
		MustFail(t, err, clientsdk.ErrToken)
		if w.CatchUp(); !ana.Connected() || !Join(t, w, 1, account(t, "ana"), clientsdk.WithResume(key+"\r\n")).Resumed() {
			t.Error("the key no longer works for its own account")
		}
	})
}

func TestOthersSeeThatAPlayerIsAway(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		roster := clientsdk.OpenRoster(ben.Room)
		ana.MoveTo(w, 3)
		for range 100 {
			if w.Sleep(20 * ms); isAway(ben, ana.ID()) {
				t.Fatal("a change of relay shows as an absence")
			}
		}
		_ = slices.Collect(roster.Changes())

		w.Isolate(ana.Player)
		w.Await(7*time.Second, "her absence", func() bool { return isAway(ben, ana.ID()) })
		if changes := slices.Collect(roster.Changes()); len(changes) != 1 || !changes[0].Away || changes[0].Left || changes[0].Joined {
			t.Errorf("the roster says %+v", changes)
		}
		w.Heal()
		w.Await(3*time.Second, "her return", func() bool { return ana.Connected() && !isAway(ben, ana.ID()) })

		ana.MoveTo(w, 3)
		w.Isolate(ana.Player)
		w.Crash(3)
		w.Await(4*time.Second, "her absence with her relay", func() bool { return isAway(ben, ana.ID()) })
	})
}

func TestAdmitCanTellAReturningPlayerFromANewcomer(t *testing.T) {
	var begun atomic.Bool
	rules := relay.Rules{Admit: func(_ context.Context, join relay.Join) error {
		if begun.Load() && !join.Returning {
			return &shared.RefusedError{Reason: "the match has begun", Err: shared.ErrFull}
		}
		return nil
	}}
	gametest.Run(t, WithRules(2, rules), func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		begun.Store(true)
		for _, absence := range []time.Duration{3 * time.Second, 30 * time.Second} {
			w.Isolate(ana.Player)
			w.Sleep(absence)
			w.Heal()
			w.Await(5*time.Second, "her return", ana.Connected)
		}
		w.Crash(1)
		w.Restart(1)
		ana = reload(t, w, ana, 1)
		Must(t, ana.Close())
		w.CatchUp()
		Join(t, w, 2, clientsdk.WithResume(ana.ResumeKey()))

		_, err := w.JoinURL(w.URL(1, "test"))
		MustFail(t, err, clientsdk.ErrFull)
		if !ben.Connected() {
			t.Error("ben has gone")
		}
	})
}

func TestAnAccountsNewerPlayerReplacesItsOlder(t *testing.T) {
	onePerAccount := func(cfg *relay.Config) { withTokens(cfg); cfg.OnePlayerPerAccount = true }
	gametest.Run(t, gametest.Config{Relays: 2, Relay: onePerAccount}, func(t *testing.T, w *World) {
		duel := clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 2})
		ben, laptop := Join(t, w, 1, duel, account(t, "ben")), Join(t, w, 1, account(t, "ana"))
		watching := Join(t, w, 1, account(t, "ana"), clientsdk.AsSpectator())
		phone := Join(t, w, 2, account(t, "ana"))
		w.CatchUp()
		mustBeClosedWith(t, laptop, clientsdk.ErrReplaced)

		w.Isolate(phone.Player)
		w.Sleep(30 * time.Second)
		tablet := Join(t, w, 1, account(t, "ana"))
		w.Heal()
		w.Sleep(10 * time.Second)
		mustBeClosedWith(t, phone, clientsdk.ErrReplaced)
		if len(ben.Players()) != 3 || !tablet.Connected() || !watching.Connected() {
			t.Errorf("the room has %+v", ben.Players())
		}
	})
}

func TestAResumeThatIsGivenUpCanBeTriedAgain(t *testing.T) {
	Run(t, gametest.Config{Link: homeLink}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		for limit := 10 * ms; ; limit += 20 * ms {
			w.Isolate(ana.Player)
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			room, err := clientsdk.Join(ctx, w.URL(1, "test"), clientsdk.WithNetwork(w.NewHost()), clientsdk.WithResume(ana.ResumeKey()))
			cancel()
			if err == nil {
				Must(t, room.Close())
				return
			}
			w.Sleep(time.Second)
			if ana = reload(t, w, ana, 1); !ana.Resumed() {
				t.Fatalf("a resume that was given up after %v ended the stay", limit)
			}
		}
	})
}

func TestOfTabsThatResumeOnEachSideOfAPartitionOneIsLeft(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.CatchUp()
		w.Cut(1, 2)
		w.Sleep(3 * time.Second)
		left, right := reload(t, w, ana, 1), reload(t, w, ana, 2)
		if left.Avatars.MustSpawn(1) == right.Avatars.MustSpawn(2) {
			t.Error("their spawns have one id")
		}
		w.Heal()
		w.Sleep(10 * time.Second)
		if left.Connected() {
			left, right = right, left
		}
		mustBeClosedWith(t, left, clientsdk.ErrReplaced)
		if !right.Connected() || ben.Avatars.Len() != 2 {
			t.Errorf("the other tab is %+v, and ben has %v", right.Status(), ben.Avatars.Numbers())
		}
	})
}

func TestAReplacedTabDoesNotComeBackAfterItsSuccessorHasLeft(t *testing.T) {
	for _, othersStay := range []bool{false, true} {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
			if othersStay {
				Join(t, w, 1)
			}
			asleep := Join(t, w, 1)
			Must(t, reload(t, w, asleep, 2).Close())
			w.Sleep(2 * time.Minute)
			w.Heal()
			w.Sleep(10 * time.Second)
			mustBeClosedWith(t, asleep, clientsdk.ErrReplaced)
		})
	}
}

func TestASpectatorWhoResumesAsAPlayerDoesNotDisplaceTheHost(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ben, ana := Join(t, w, 1, clientsdk.AsSpectator()), Join(t, w, 1)
		ben = reload(t, w, ben, 1)
		if w.CatchUp(); !ben.Resumed() || !ana.IsHost() || ben.IsHost() {
			t.Errorf("the room has %+v, and its host is %v", ana.Players(), ana.Host())
		}
	})
}

func TestAResumedPlayerWhoOutstaysTheGraceReturnsWithItsEntities(t *testing.T) {
	for _, relays := range []int{1, 3} {
		gametest.Run(t, gametest.Config{Relays: relays}, func(t *testing.T, w *World) {
			ana, ben := Join(t, w, 1), Join(t, w, 1)
			avatar := ana.Avatars.MustSpawn(6)
			w.CatchUp()
			ana.Avatars.MustWrite(avatar, 7)
			w.CatchUp()
			ana = Join(t, w, entity.RelayID(relays), clientsdk.WithResume(ana.ResumeKey()))
			w.CatchUp()
			w.Isolate(ana.Player)
			w.Sleep(25 * time.Second)
			w.Heal()
			w.Sleep(10 * time.Second)
			ana.Avatars.MustSee(avatar, 7)
			ben.Avatars.MustSee(avatar, 7)
		})
	}
}
