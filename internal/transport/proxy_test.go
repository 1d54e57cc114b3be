//go:build !js

package transport

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

func TestBehindAReverseProxy(t *testing.T) {
	for trusted, wantRemote := range map[bool]string{true: "203.0.113.9:0", false: "127.0.0.1:"} {
		w := world{T: t}
		r := w.relay("relay", ListenOptions{TrustProxy: trusted})
		proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: r.Addr().String()})
		mux := http.NewServeMux()
		mux.HandleFunc("/game/relay", func(out http.ResponseWriter, in *http.Request) {
			// As if from a distant client that lies about itself.
			in.RemoteAddr = "203.0.113.9:5000"
			in.Header.Set("X-Forwarded-For", "198.51.100.1")
			proxy.ServeHTTP(out, in)
		})
		front := httptest.NewTLSServer(mux)
		t.Cleanup(front.Close)
		o := DialOptions{RootCAs: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})}
		target, err := ParseURL("wss://" + front.Listener.Addr().String() + "/lobby?path=/game/relay&token=hunter2")
		must(w, err)

		client, err := w.dialWith(target, o)
		must(w, err)
		server := await(w, r.clients)
		client.Send(pattern(100_000))
		server.Send(goodbye)
		read(server).mustGet(w, pattern(100_000))
		read(client).mustGet(w, goodbye)
		if !strings.HasPrefix(server.RemoteAddr(), wantRemote) {
			t.Errorf("trusting %v: the client is at %s", trusted, server.RemoteAddr())
		}

		target.Path = ""
		_, err = w.dialWith(target, o)
		mustSay(w, err, "404", "?path=")
		if strings.Contains(err.Error(), target.Token) {
			t.Errorf("the error has the token: %v", err)
		}
	}
}

func TestForwardedFor(t *testing.T) {
	for lines, want := range map[string]string{
		"":                              "",
		"192.0.2.1, 192.0.2.2":          "192.0.2.2:0",
		"192.0.2.1\n192.0.2.3:99":       "192.0.2.3:99",
		"2001:db8::1":                   "[2001:db8::1]:0",
		"::ffff:192.0.2.1":              "192.0.2.1:0",
		"fe80::1%<script>":              "[fe80::1]:0",
		"192.0.2.1, unknown":            "",
		"192.0.2.1,":                    "",
		"192.0.2.1, evil.example:65535": "",
	} {
		if got := forwardedFor(http.Header{"X-Forwarded-For": strings.Split(lines, "\n")}); got != want {
			t.Errorf("%q: got %q, want %q", lines, got, want)
		}
	}
}

func TestOriginPatterns(t *testing.T) {
	for _, c := range []struct{ entry, allowed, refused string }{
		{" HTTPS://Game.example/ ", "https://game.example https://game.example:443", "http://game.example https://game.example:8443 https://game.example.evil null"},
		{"https://game.example:443", "https://game.example", "https://a.game.example"},
		{"*.example.com", "https://a.example.com http://a.b.example.com", "https://example.com https://badexample.com https://a.example.com:81 app://a.example.com https://a.example.com@evil"},
		{"http://localhost:*", "http://localhost http://localhost:5173", "https://localhost:5173"},
		{"[::1]:8080", "http://[::1]:8080", "http://[::1]"},
		{"capacitor://localhost", "capacitor://localhost", "http://localhost"},
		{"null", "null", "https://game.example"},
		{"*", "https://any.example null", ""},
	} {
		list, err := parseOrigins([]string{c.entry})
		must(t, err)
		for want, pages := range map[bool]string{true: c.allowed, false: c.refused} {
			for page := range strings.FieldsSeq(pages) {
				if list.allow([]string{page}) != want {
					t.Errorf("%q allows %s: want %v", c.entry, page, want)
				}
			}
		}
	}
	for _, entry := range []string{"", "https://", "https://*", "wss://game.example", "https://game.example/play", "a.*.com", "*example.com", ".example.com", "a.com,b.com", "a.com:0", "a.com:1:*", "игра.example"} {
		_, err := Listen(ListenOptions{Address: "127.0.0.1:0", Origins: []string{entry}})
		mustBe(t, err, shared.ErrInvalid)
		mustSay(t, err, entry)
	}
}

func TestOtherOriginsAreRefused(t *testing.T) {
	simulated(t, func(w world) {
		const upgrade = "Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
		r := w.relay("relay", ListenOptions{Origins: []string{"https://game.example"}})
		if answer := w.request(r, upgrade+"Origin: https://evil.example"); !strings.Contains(answer, " 403 ") || !strings.Contains(answer, "--origin") {
			w.Errorf("got %q", answer)
		}
		mustSay(w, await(w, r.rejected), "https://evil.example")

		w.connect(r, schemeWS) // with no Origin
		w.stall(r, 1, "GET / HTTP/1.1\r\nHost: relay\r\n"+upgrade+"Origin: https://game.example\r\n\r\n")
		await(w, r.clients)
	})
}

func TestMisplacedTokensStayOutOfErrors(t *testing.T) {
	const token = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9.hunter2.hunter2"
	for _, raw := range []string{
		token, token + " ws://relay", "ws://relay/lobby?" + token, "ws://relay:" + token, "ws://" + token + "!",
		"ws://relay/lobby&token=hunter2", "ws://relay:7400#token=hunter2", "ws://relay?path=/a?token=hunter2",
		"ws://relay?pin=x&token=hunter2", "ws://relay?tokn=hunter2", "ws://hunter2@relay",
	} {
		if _, err := ParseURL(raw); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", raw, err)
		}
	}
}
