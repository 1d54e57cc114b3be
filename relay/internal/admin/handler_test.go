package admin

import (
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

// answer is a response, and the test that it may fail.
type answer struct {
	*httptest.ResponseRecorder
	t *testing.T
}

// ask takes a method and a path, then names and values of headers.
func ask(t *testing.T, f *fakeRelay, request string, headers ...string) answer {
	method, path, _ := strings.Cut(request, " ")
	path, _, _ = strings.Cut(path, "#")
	r := httptest.NewRequest(method, "http://127.0.0.1:7401"+path, nil)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
		if pair[0] == "Host" {
			r.Host = pair[1]
		}
	}
	a := answer{httptest.NewRecorder(), t}
	Handler(f, Options{Hosts: []string{"Ops.example:443"}}).ServeHTTP(a, r)
	return a
}

func (a answer) is(status int, phrases ...string) answer {
	a.t.Helper()
	if a.Code != status {
		a.t.Fatalf("got status %d, want %d: %.300s", a.Code, status, a.Body)
	}
	for _, phrase := range phrases {
		if !strings.Contains(a.Body.String(), phrase) {
			a.t.Errorf("no %q in %.3000s", phrase, a.Body)
		}
	}
	return a
}

func (a answer) lacks(phrases ...string) answer {
	a.t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(a.Body.String(), phrase) {
			a.t.Errorf("found %q", phrase)
		}
	}
	return a
}

// link returns a request for the link with the given text.
func (a answer) link(text string) string {
	a.t.Helper()
	match := regexp.MustCompile(`href="([^"]*)">` + text + `<`).FindStringSubmatch(a.Body.String())
	if match == nil {
		a.t.Fatalf("no link %q", text)
	}
	return "GET " + html.UnescapeString(match[1])
}

func TestHealthAndMetricsAnswerAnyHost(t *testing.T) {
	f := newFakeRelay()
	f.metrics = []Metric{
		{Name: "players", Help: "Players here.", Value: 3},
		{Name: "drops_total", Help: "Drops.", Counter: true, Labels: map[string]string{"reason": "a\"\nb"}, Value: 2},
		{Name: "drops_total", Counter: true, Labels: map[string]string{"reason": "slow"}, Value: 5},
		{Name: "broken", Labels: map[string]string{"room": "\xff"}},
	}
	ask(t, f, "GET /healthz", "Host", "relay.svc").is(200)
	ask(t, f, "GET /readyz", "Host", "relay.svc").is(200)
	ask(t, f, "GET /metrics", "Host", "relay.svc").is(200, "# TYPE driftless_players gauge", "driftless_players 3",
		"# TYPE driftless_drops_total counter", `{reason="a\"\nb"} 2`, `{reason="slow"} 5`, "go_goroutines").lacks("broken")

	f.notReady = errors.New("handing over")
	ask(t, f, "GET /healthz").is(200)
	ask(t, f, "GET /readyz").is(503, "handing over")
	ask(t, f, "GET /").is(200, "not ready", "handing over")
}

func TestOtherRoutesWantAKnownHost(t *testing.T) {
	f := newFakeRelay()
	for _, host := range []string{"localhost", "LOCALHOST.:1", "10.1.2.3:7401", "[::1]", "[::1]:7401", "ops.example"} {
		a := ask(t, f, "GET /", "Host", host).is(200, "lobby", "unreachable", "draining", "1.3 ms")
		if policy := a.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("the policy is %q", policy)
		}
	}
	for _, host := range []string{"", "evil.example:7401", "localhost.evil.example", "127.0.0.1.evil.example"} {
		for _, request := range []string{"GET /", "GET /room?room=lobby", "GET /export", "GET /debug/pprof/heap", "POST /kick?room=lobby&player=a1"} {
			ask(t, f, request, "Host", host).is(403, "--admin-host")
		}
	}
}

func TestOtherSitesCannotAct(t *testing.T) {
	const kick = "/kick?room=lobby&player=a1"
	f := newFakeRelay()
	for _, from := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "http://127.0.0.1:8000"}, {"Origin", "null"}} {
		for _, request := range []string{"POST " + kick, "GET /export", "GET /debug/pprof/profile"} {
			ask(t, f, request, from...).is(403)
		}
	}
	ask(t, f, "GET "+kick).is(405)
	if len(f.kickedFrom()) > 0 {
		t.Error("a player was kicked")
	}
}

func TestKick(t *testing.T) {
	f := newFakeRelay()
	kick := "POST /kick?player=e5&room=" + url.QueryEscape(hostileRoom)
	next := ask(t, f, kick, "Origin", "http://127.0.0.1:7401").is(303).Header().Get("Location")
	ask(t, f, "GET "+next).is(200, eve.String()+" was kicked")
	ask(t, f, kick).is(404, "was not kicked")
	ask(t, f, "POST /kick?room=lobby&player=ana").is(400)
	if got := f.kickedFrom(); !slices.Equal(got, []string{hostileRoom}) {
		t.Errorf("kicked from %q", got)
	}
}

func TestNamesStayText(t *testing.T) {
	f := newFakeRelay()
	room := url.QueryEscape(hostileRoom)
	for _, path := range []string{"/", "/?search=" + url.QueryEscape(markup), "/room?room=" + room + "&kind=" + url.QueryEscape(markup)} {
		ask(t, f, "GET "+path).is(200).lacks("<script", "<img")
	}
	ask(t, f, "GET /room?room=lobby").is(200, `\u202enimda`, "سارة", "&lt;img").lacks("\u202e")
	ask(t, f, "GET /room?room=gone").is(404)

	file := ask(t, f, "GET /export?room="+room).is(200, "backup of "+hostileRoom).Header().Get("Content-Disposition")
	if !regexp.MustCompile(`^attachment; filename="driftless-[\w-]+\.backup"$`).MatchString(file) {
		t.Errorf("the download is %q", file)
	}
}

func TestLongListsComeInPages(t *testing.T) {
	f := newFakeRelay()
	first := ask(t, f, "GET /room?room=lobby").is(200, "1 to 50 of 62", "crate-47").lacks("crate-48", "987654", "Previous")
	second := ask(t, f, first.link("Next")).is(200, "51 to 62 of 62").lacks("crate-47", "Next")
	ask(t, f, second.link("Previous")).is(200, "1 to 50")
	ask(t, f, first.link("Show all")).is(200, "987654").lacks("crate-00")
	ask(t, f, "GET /room?room=lobby&kind=map&offset=-1").is(200, "level-1").lacks("crate-00")
	ask(t, f, "GET /room?room=lobby&offset=9999").is(200, "No entities", "Previous")

	for i := range 150 {
		f.rooms = append(f.rooms, Room{Name: fmt.Sprintf("Arena %03d", i)})
	}
	found := ask(t, f, "GET /?search=arena").is(200, "1 to 100 of 150")
	ask(t, f, found.link("Next")).is(200, "Arena 149").lacks("Arena 099", "lobby")
}

func TestAFailedExportIsNeverTakenForABackup(t *testing.T) {
	f := newFakeRelay()
	f.export = func(w io.Writer, room string) error {
		if room == "" {
			_, _ = w.Write(make([]byte, 100_000))
		}
		return shared.ErrNotFound
	}
	if a := ask(t, f, "GET /export?room=gone").is(404); a.Header().Get("Content-Disposition") != "" {
		t.Error("the error is offered as a file")
	}
	ask(t, f, "GET /export?room=100%").is(400, "%25")

	server := httptest.NewServer(Handler(f, Options{}))
	defer server.Close()
	response, err := server.Client().Get(server.URL + "/export")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	if _, err := io.ReadAll(response.Body); err == nil {
		t.Error("half an export ended as a whole one does")
	}
}

func TestProfiles(t *testing.T) {
	const gzip = "\x1f\x8b"
	f := newFakeRelay()
	ask(t, f, "GET /debug/pprof/").is(200, "goroutine", "heap")
	ask(t, f, "GET /debug/pprof/goroutine?debug=1").is(200, "TestProfiles")
	ask(t, f, "GET /debug/pprof/heap?gc=1").is(200, gzip)
	ask(t, f, "GET /debug/pprof/profile?seconds=0.01").is(200, gzip)
	ask(t, f, "GET /debug/pprof/trace?seconds=0.01").is(200, " trace")
	ask(t, f, "GET /debug/pprof/profile?seconds=NaN").is(400)
	ask(t, f, "GET /debug/pprof/heap?seconds=1").is(400, "-base")
	ask(t, f, "GET /debug/pprof/cmdline").is(404)
	ask(t, f, "GET /debug/vars").is(404)
	if _, pattern := http.DefaultServeMux.Handler(httptest.NewRequest(http.MethodGet, "/debug/pprof/", nil)); pattern != "" {
		t.Errorf("the default mux serves %s", pattern)
	}
}
