package launcher

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
)

func start(t *testing.T) *Demo {
	t.Helper()
	demo, err := Start(t.Context(), Config{Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(demo.Close)
	return demo
}

func TestTwoGamesGetDifferentSeatsAndShareFaults(t *testing.T) {
	demo := start(t)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	var remotes [2]*control.Remote
	for i := range remotes {
		remote, seat, err := control.Dial(ctx, demo.URL())
		if err != nil || int(seat.Home) != i+1 {
			t.Fatalf("game %d got home %d, %v", i+1, seat.Home, err)
		}
		remotes[i] = remote
		go remote.Run(ctx)
	}

	remotes[0].Send(control.Command{Op: control.Cut, Value: 3})
	if state, _ := remotes[0].State(); !state.Cut[2] {
		t.Error("the sender does not see its own command at once")
	}
	for state := (control.State{}); !state.Cut[2]; state, _ = remotes[1].State() {
		if ctx.Err() != nil {
			t.Fatal("the other game never saw the cut")
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func TestOnlyItsOwnPageCommandsTheDemo(t *testing.T) {
	demo := start(t)
	handler := newHandler(demo.cluster, &build{})
	const own, pause = "http://127.0.0.1:7480", `{"Op":"pause"}`
	for _, c := range []struct {
		method, url, origin, body string
		want                      int
	}{
		{"GET", own + "/", "", "", http.StatusOK},
		{"GET", own + "/load.js", "", "", http.StatusOK},
		{"GET", own + "/game.wasm", "", "", http.StatusOK},
		{"GET", own + control.CommandPath, "", pause, http.StatusMethodNotAllowed},
		{"POST", own + control.CommandPath, "http://other.example", pause, http.StatusForbidden},
		{"POST", own + control.CommandPath, "http://127.0.0.1:8000", pause, http.StatusForbidden},
		{"POST", own + control.CommandPath, "null", pause, http.StatusForbidden},
		{"POST", "http://other.example" + control.CommandPath, "http://other.example", pause, http.StatusForbidden},
		{"POST", own + control.CommandPath, own, `{"Op":"kill","Value":9}`, http.StatusBadRequest},
		{"POST", own + control.CommandPath, own, `{`, http.StatusBadRequest},
		{"POST", own + control.CommandPath, own, `{"Op":"resume"}`, http.StatusOK},
	} {
		request := httptest.NewRequestWithContext(t.Context(), c.method, c.url, strings.NewReader(c.body))
		request.Header.Set("Origin", c.origin)
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, request)
		if response.Code != c.want || demo.cluster.State() != control.Initial() {
			t.Errorf("%+v: status %d, state %+v", c, response.Code, demo.cluster.State())
		}
	}
}

func TestAFailedStartNamesTheCure(t *testing.T) {
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	t.Setenv("PATH", t.TempDir())
	for address, want := range map[string]string{
		taken.Addr().String(): "--listen",
		"7480":                "HOST:PORT",
		"0.0.0.0:0":           "only on loopback",
		"127.0.0.1:0":         "install Go",
	} {
		if _, err := Start(t.Context(), Config{Listen: address, Browser: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("on %s: got %v, want %q in it", address, err, want)
		}
	}
}

func TestSourceIsFoundFromAnotherDirectory(t *testing.T) {
	t.Chdir("../../../cmd")
	if root, err := findSource(t.Context()); err != nil || !hasGame(root) {
		t.Errorf("got %q, %v", root, err)
	}
}
