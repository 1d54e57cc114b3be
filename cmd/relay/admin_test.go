package main

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

// mustServe checks one page at the admin address that a relay has printed.
func mustServe(t *testing.T, printed []string, page string, status int, words ...string) {
	t.Helper()
	url := printed[3][strings.Index(printed[3], "http://"):] + page
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	must(t, err)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer func() { must(t, response.Body.Close()) }()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	if response.StatusCode != status {
		t.Errorf("/%s has status %d, want %d: %s", page, response.StatusCode, status, body)
	}
	for _, word := range words {
		if !strings.Contains(string(body), word) {
			t.Errorf("/%s lacks %q:\n%s", page, word, body)
		}
	}
}

func TestTheAdminAddressShowsARunningRelay(t *testing.T) {
	t.Parallel()
	_, printed := start(t, "")
	must(t, save(t, join(t, printed[1]), north, wall{Height: 3}))
	mustServe(t, printed, "healthz", http.StatusOK)
	mustServe(t, printed, "readyz", http.StatusOK)
	mustServe(t, printed, "metrics", http.StatusOK, "driftless_players 1\n", `driftless_writes_total{result="accepted"} 1`+"\n")
	mustServe(t, printed, "", http.StatusOK, "lobby")
	mustServe(t, printed, "export", http.StatusOK, `"id":"=north"`)
}
