package chaos

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// adminClient keeps no connection, since relays come and go, and uses no proxy.
var adminClient = &http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}

func (n *node) get(ctx context.Context, path string) (string, error) {
	if !n.up() {
		return "", fmt.Errorf("relay %d is down", n.id)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.admin.String()+path, nil)
	if err != nil {
		return "", err
	}
	response, err := adminClient.Do(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s of relay %d: %s: %s", path, n.id, response.Status, strings.TrimSpace(string(body)))
	}
	return string(body), err
}

// metrics holds samples by name, with the labels as they were written.
type metrics map[string]float64

func (n *node) metrics(ctx context.Context) (metrics, error) {
	text, err := n.get(ctx, "/metrics")
	m := metrics{}
	for line := range strings.Lines(text) {
		if i := strings.LastIndexByte(line, ' '); i > 0 && line[0] != '#' {
			if value, err := strconv.ParseFloat(strings.TrimSpace(line[i:]), 64); err == nil {
				m[line[:i]] = value
			}
		}
	}
	return m, err
}

func (m metrics) reaches(peer *node) bool {
	return m[fmt.Sprintf(`driftless_peer_up{peer="%d"}`, peer.id)] == 1
}

func (m metrics) reachesNATS() bool { return m["driftless_nats_up"] == 1 }

// sampleHeap has the relay collect its garbage first, so that only what it holds on to is counted.
func (n *node) sampleHeap(ctx context.Context, j *journal) {
	p := n.process.Load()
	if _, err := n.get(ctx, "/debug/pprof/heap?gc=1"); err != nil {
		return
	}
	m, err := n.metrics(ctx)
	heap, found := m["go_memstats_heap_alloc_bytes"]
	if err != nil || !found || p.doomed.Load() {
		return
	}
	j.write(func(r *record) {
		key := life{n.id, p.cmd.Process.Pid}
		r.heaps[key] = append(r.heaps[key], heapSample{j.now(), heap, m["driftless_players"], m["driftless_rooms"]})
	})
}
