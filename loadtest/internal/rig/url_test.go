package rig

import "testing"

func TestJoinURL(t *testing.T) {
	for _, c := range []struct {
		url       string
		transport Transport
		want      string
	}{
		{"quic://h:1", "", "quic://h:1/r"},
		{"quic://h:1/?pin=a", "", "quic://h:1/r?pin=a"},
		{"ws://h:1?path=/a/b", QUIC, "quic://h:1/r?path=/a/b"},
		{"QUIC://[::1]:1/lobby", WebSocket, "ws://[::1]:1/r"},
		{"wss://h", WebSocket, "wss://h/r"},
		{"http://h", QUIC, "http://h/r"},
	} {
		u, err := splitURL(c.url)
		if got := u.join(c.transport, "r"); err != nil || got != c.want {
			t.Errorf("%s over %q gives %s, %v; want %s", c.url, c.transport, got, err, c.want)
		}
	}
}
