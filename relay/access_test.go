package relay_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

const tokenSecret = "a secret that only the backend and the relays have"

func tokenFor(t *testing.T, account string, spectator bool, rooms ...string) string {
	t.Helper()
	token, err := relay.NewToken(tokenSecret, relay.Ticket{Account: account, Rooms: rooms, Expires: time.Now().Add(time.Minute), Spectator: spectator})
	Must(t, err)
	return token
}

func withTokens(relays int, logs *bytes.Buffer) gametest.Config {
	logger := slog.New(slog.NewTextHandler(logs, &slog.HandlerOptions{Level: slog.LevelDebug}))
	return gametest.Config{Relays: relays, Relay: func(cfg *relay.Config) {
		cfg.TokenSecret, cfg.Logger = "\ufeff"+tokenSecret+"\r\n", logger
	}}
}

func TestATokenNamesThePlayerAndItsRooms(t *testing.T) {
	var logs bytes.Buffer
	var token string
	Run(t, withTokens(1, &logs), func(t *testing.T, w *World) {
		token = tokenFor(t, "アナ", false, "te*")
		ana := Join(t, w, 1, clientsdk.WithToken(token+"\n"))
		Must(t, ana.SetProfile("the admin", nil))
		_, err := w.JoinURL(w.URL(1, "vault"), clientsdk.WithToken(tokenFor(t, "ben", false, "*")))
		Must(t, err)
		w.CatchUp()
		if got := ana.Players()[0]; got.Account != "アナ" {
			t.Fatalf("the player is %+v", got)
		}
		forged, err := relay.NewToken("some other secret of a fair length", relay.Ticket{Account: "eve", Rooms: []string{"*"}, Expires: time.Now().Add(time.Hour)})
		Must(t, err)
		for _, bad := range []string{"", token, forged, "junk"} {
			_, err := w.JoinURL(w.URL(1, "vault"), clientsdk.WithToken(bad))
			MustMatch(t, err, clientsdk.ErrToken, clientsdk.ErrRefused)
		}
		rooms, err := clientsdk.ListRooms(t.Context(), w.URL(1, ""), clientsdk.WithNetwork(w.NewHost()), clientsdk.WithToken(token))
		if err != nil || len(rooms) != 1 || rooms[0].Name != "test" {
			t.Fatalf("the listing is %v, %v", rooms, err)
		}
		_, err = clientsdk.ListRooms(t.Context(), w.URL(1, ""), clientsdk.WithNetwork(w.NewHost()))
		MustRefuse(t, err, "WithToken")
		MustFail(t, err, clientsdk.ErrToken)
	})
	if text := logs.String(); strings.Contains(text, token) || strings.Contains(text, tokenSecret) {
		t.Fatalf("the log has a secret:\n%s", text)
	}
}

func TestAnExpiredTokenIsGoodOnlyForReconnecting(t *testing.T) {
	gametest.Run(t, withTokens(2, new(bytes.Buffer)), func(t *testing.T, w *World) {
		token := tokenFor(t, "ana", false, "test")
		ana := Join(t, w, 1, clientsdk.WithToken(token))
		w.Sleep(5 * time.Minute)
		_, err := w.JoinURL(w.URL(1, "test"), clientsdk.WithToken(token))
		MustRefuse(t, err, "expired")
		MustFail(t, err, clientsdk.ErrToken)
		ana.MoveTo(w, 2)

		Must(t, ana.SetToken(tokenFor(t, "somebody else", false, "test")))
		Must(t, ana.SwitchRelay(1))
		w.CatchUp()
		MustRefuse(t, ana.Status().Err, "another account")
		MustFail(t, ana.Status().Err, clientsdk.ErrToken)
	})
}

func TestASpectatorOnlyLooks(t *testing.T) {
	gametest.Run(t, withTokens(1, new(bytes.Buffer)), func(t *testing.T, w *World) {
		fan := Join(t, w, 1, clientsdk.WithToken(tokenFor(t, "fan", true, "test")))
		ana := Join(t, w, 1, clientsdk.WithToken(tokenFor(t, "ana", false, "test")))
		coin := ana.Pickups().MustSpawn(1)
		Must(t, errors.Join(ana.Pickups().Release(coin).Wait(t.Context()), fan.Shouts().Send(Thing{})))
		MustRefuse(t, fan.Tiles.MustWriteTimed(X, 1, time.Second).Wait(t.Context()), "spectator")
		MustRefuse(t, fan.Items().MustWriteTimed(X, 1, time.Second).Wait(t.Context()), "spectator")
		MustRefuse(t, fan.Pickups().Claim(coin).Wait(t.Context()), "spectator")
		w.CatchUp()
		fan.Pickups().MustSee(coin, 1)
		if !ana.IsHost() || fan.IsHost() || ana.Tiles.Len()+ana.Items().Len()+len(ana.Heard()) != 0 {
			t.Fatal("the spectator is the host, or has been heard")
		}
	})
}

func TestWhoJoinedAsASpectatorIsToldAtOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		coin := Join(t, w, 1).Pickups().MustSpawn(1)
		fan := Join(t, w, 1, clientsdk.AsSpectator())
		_, spawnErr := fan.Avatars.Spawn(Thing{})
		_, claimErr := fan.Pickups().Claim(coin).Result()
		updateErr := fan.Update(func(tx *clientsdk.Tx) error {
			_ = fan.Items().In(tx).Write(X, Thing{}) // the transaction reports it
			return nil
		})
		for _, err := range []error{spawnErr, claimErr, updateErr, fan.Tiles.Write(X, Thing{}), fan.Shouts().Send(Thing{})} {
			MustRefuse(t, err, "spectator")
		}
		if fan.Avatars.Len()+fan.Tiles.Len()+fan.Items().Len() != 0 {
			t.Fatal("a spectator's write shows")
		}
	})
}

func TestAKickedPlayerIsToldAndStaysOut(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.CatchUp()
		Must(t, w.Cluster.Relay(1).Kick("test", ben.ID(), "for spitting"))
		w.Sleep(5 * time.Second)
		MustMatch(t, ben.Status().Err, clientsdk.ErrKicked, clientsdk.ErrRefused)
		MustMatch(t, ben.Tiles.Write(X, Thing{}), clientsdk.ErrKicked, clientsdk.ErrRefused, clientsdk.ErrClosed)
		if MustGiveReason(t, ben.Status().Err, "for spitting"); ben.Status().State != clientsdk.Closed || len(ana.Players()) != 1 {
			t.Fatalf("ben is %v, and the players are %v", ben.Status().State, ana.Players())
		}
		MustFail(t, w.Cluster.Relay(1).Kick("test", ben.ID(), ""), clientsdk.ErrNotFound)
	})
}

func TestAPlayerKickedWhileCutOffIsToldOnItsReturn(t *testing.T) {
	for name, after := range map[string]time.Duration{"the goodbye is lost": 0, "it has no connection": 7 * time.Second} {
		for _, returnsTo := range []entity.RelayID{1, 2, 3} {
			t.Run(fmt.Sprint(name, ", relay ", returnsTo), func(t *testing.T) {
				gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 1), Join(t, w, 2)
					w.CatchUp()
					w.Isolate(ben.Player)
					Must(t, ben.SwitchRelay(returnsTo))
					w.Sleep(after)
					Must(t, w.Cluster.Relay(1).Kick("test", ben.ID(), "for spitting"))
					w.Sleep(30 * time.Second)
					w.Heal()
					w.Sleep(10 * time.Second)
					MustMatch(t, ben.Status().Err, clientsdk.ErrKicked, clientsdk.ErrRefused)
					if MustGiveReason(t, ben.Status().Err, "for spitting"); len(ana.Players()) != 1 {
						t.Fatalf("the players are %v", ana.Players())
					}
				})
			})
		}
	}
}

func TestASpectatorCannotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve := Join(t, w, 1), dialRogue(t, w)
		defer eve.close()
		eve.hello.Spectator = true
		eve.join(w)
		ana.Tiles.MustWrite(X, 1)
		w.CatchUp()
		eve.skew = -time.Hour // so that its reports cover nothing
		eve.write(eve.writeOf(Tiles, X, 2))
		w.Sleep(time.Second)
		t.Log("after a refused write")
		if _, err := ana.Tiles.ReadTimed(t.Context(), X, 0); err != nil {
			t.Error(err)
		}
		eve.send(wire.Up{Invalidations: []wire.Key{{Kind: Tiles.Name(), ID: X}}})
		w.Sleep(50 * ms)
		ana.Tiles.MustWrite(Y, 1) // whose answer brings the mark
		w.Sleep(1200 * ms)
		ana.Tiles.MustRead(X, 1)
	})
}

func TestASpectatorCannotGiveARoomItsSettings(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		Join(t, w, 1)
		eve := dialRogue(t, w)
		defer eve.close()
		eve.hello.Spectator, eve.hello.Creating, eve.hello.Settings.MaxPlayers = true, true, 2
		eve.join(w)
		_, err := w.JoinURL(w.URL(1, "test"))
		Must(t, err)
	})
}
