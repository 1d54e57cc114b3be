//go:build !js

package clientsdk_test

import (
	"strings"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

func TestJoinSaysWhatIsWrongWithTheServer(t *testing.T) {
	welcome := func(version uint16) []byte { return wire.Encode(&wire.Welcome{Version: version, Relay: 1}) }
	for says, c := range map[string]struct {
		answer [][]byte
		want   error
	}{
		"upgrade this client":      {[][]byte{welcome(wire.Version + 1)}, clientsdk.ErrVersion},
		"upgrade the relay":        {[][]byte{welcome(wire.MinVersion - 1)}, clientsdk.ErrVersion},
		"not speak as a Driftless": {[][]byte{[]byte("zzz")}, clientsdk.ErrProtocol},
		"protocol error":           {[][]byte{welcome(wire.Version), {0x80}}, clientsdk.ErrProtocol},
		"did not answer the hello": {nil, clientsdk.ErrDisconnected},
	} {
		gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
			url, stop := impostor(t, w, c.answer...)
			defer stop()
			_, err := w.JoinURL(url)
			MustFail(t, err, c.want)
			MustSay(t, err, says)
		})
	}
}

func TestARelayThatFallsSilentDuringTheJoinIsAnError(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		url, stop := impostor(t, w, wire.Encode(&wire.Welcome{Version: wire.Version, Relay: 1}))
		defer stop()
		_, err := w.JoinURL(url)
		MustFail(t, err, shared.ErrDisconnected)
	})
}

func TestAWrongURLSaysWhatIsWrong(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		address := w.Cluster.Relay(1).Addr()
		for url, says := range map[string]string{
			address + "/test":                       "quic://",
			"ftp://" + address + "/test":            "quic://",
			"quic://" + address:                     "names no room",
			"quic://r1:seven/test":                  "port",
			"quic://nowhere:7400/test":              "check the host name",
			"ws://r1:1/test":                        "nothing is listening",
			"wss://" + address + "/test":            "use ws://",
			"quic://" + address + "/test?pin=wrong": "pin",
		} {
			_, err := w.JoinURL(url)
			MustSay(t, err, says)
		}
	})
}

func TestJoiningADeadRelayNamesIt(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		w.Crash(1)
		_, err := w.JoinURL(w.URL(1, "test"))
		MustSay(t, err, w.Cluster.Relay(1).Addr())
		MustSay(t, err, map[bool]string{true: "check that it is running", false: "start the relay"}[strings.HasPrefix(w.URL(1, "test"), "quic")])
	})
}

func TestBothTransportsShareARoom(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		p, err := w.JoinURL(w.Cluster.Relay(1).WebSocketURL("test"))
		Must(t, err)
		ben := Wrap(t, p)
		a, b := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(2)
		ana.Avatars.MustSee(a, 1)
		w.Sleep(20 * ms)
		ana.Avatars.MustSee(b, 2)
		ben.Avatars.MustSee(a, 1)

		Must(t, ana.Avatars.Delete(a))
		ana.Avatars.MustNotSee(a)
		w.Sleep(20 * ms)
		ben.Avatars.MustNotSee(a)
	})
}
