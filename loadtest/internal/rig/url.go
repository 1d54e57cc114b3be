package rig

import (
	"fmt"
	"strings"

	"github.com/driftless-go/driftless/shared"
)

// Transport says how clients connect. The zero value follows each URL, and is QUIC for a rig's own relays.
type Transport string

// The transports. A relay serves both on one port number.
const (
	QUIC      Transport = "quic"
	WebSocket Transport = "ws"
	Mixed     Transport = "mixed"
)

func (t Transport) check() error {
	if t != "" && t != QUIC && t != WebSocket && t != Mixed {
		return fmt.Errorf("%w: the transport is quic, ws or mixed, not %q", shared.ErrInvalid, t)
	}
	return nil
}

func (t Transport) pick(turn int) Transport {
	if t == Mixed {
		return [...]Transport{QUIC, WebSocket}[turn%2]
	}
	return t
}

// joinURL is a URL cut where the rig changes it. The parts stay escaped, and the SDK judges them.
type joinURL struct{ scheme, address, room, query string }

func splitURL(raw string) (u joinURL, err error) {
	scheme, rest, ok := strings.Cut(strings.TrimSpace(raw), "://")
	if !ok {
		return u, fmt.Errorf("%w: the relay URL %q has no scheme: write it as quic://host:7400, or with ws:// or wss://", shared.ErrInvalid, raw)
	}
	u.scheme = strings.ToLower(scheme)
	rest, u.query, _ = strings.Cut(rest, "?")
	u.address, u.room, _ = strings.Cut(rest, "/")
	return u, nil
}

func splitURLs(raw []string) (urls []joinURL, err error) {
	room := ""
	for _, s := range raw {
		u, err := splitURL(s)
		if err != nil {
			return nil, err
		}
		if room == "" {
			room = u.room
		} else if u.room != "" && u.room != room {
			return nil, fmt.Errorf("%w: the URLs name the rooms %q and %q: name one room, or none", shared.ErrInvalid, room, u.room)
		}
		urls = append(urls, u)
	}
	return urls, nil
}

func (u joinURL) join(t Transport, room string) string {
	if t == WebSocket && u.scheme == "quic" || t == QUIC && (u.scheme == "ws" || u.scheme == "wss") {
		u.scheme = string(t)
	}
	s := u.scheme + "://" + u.address + "/" + room
	if u.query != "" {
		s += "?" + u.query
	}
	return s
}
