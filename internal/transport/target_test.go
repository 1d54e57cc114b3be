package transport

import (
	"errors"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

const somePin = "0123456789abcdefghij_w"

var goodURLs = map[string]Target{
	"quic://localhost:7400/lobby":   {Scheme: "quic", Address: "localhost:7400", Room: "lobby"},
	" QUIC://relay\n":               {Scheme: "quic", Address: "relay:7400"},
	"ws://10.0.0.1/":                {Scheme: "ws", Address: "10.0.0.1:7400"},
	"wss://example.com/a/b":         {Scheme: "wss", Address: "example.com:443", Room: "a/b"},
	"quic://[::1]/r":                {Scheme: "quic", Address: "[::1]:7400", Room: "r"},
	"quic://[fe80::1%25eth0]:9/r":   {Scheme: "quic", Address: "[fe80::1%eth0]:9", Room: "r"},
	"quic://h/大厅 #1+2":              {Scheme: "quic", Address: "h:7400", Room: "大厅 #1+2"},
	"quic://h/100% fun%":            {Scheme: "quic", Address: "h:7400", Room: "100% fun%"},
	"quic://h/%C3%A9%3F%25%20":      {Scheme: "quic", Address: "h:7400", Room: "é?% "},
	"quic://h?pin=" + somePin:       {Scheme: "quic", Address: "h:7400", Pin: somePin},
	"wss://h/r?path=/game/a%26b":    {Scheme: "wss", Address: "h:443", Room: "r", Path: "/game/a&b"},
	"wss://h?path=x&pin=" + somePin: {Scheme: "wss", Address: "h:443", Path: "/x", Pin: somePin},
}

var badURLs = map[string]string{
	"":                                     "no scheme",
	"localhost:7400/lobby":                 "no scheme",
	"http://h/r":                           "use ws://",
	"https://h/r":                          "use wss://",
	"udp://h/r":                            `scheme "udp"`,
	"quic:///lobby":                        "no host",
	"quic://h:/r":                          "port",
	"quic://h:0/r":                         "port",
	"quic://h:65536/r":                     "port",
	"quic://::1/r":                         "brackets",
	"quic://[h]/r":                         "IPv6",
	"quic://a b/r":                         "host",
	"quic://me:pw@h/r":                     "user name",
	"quic://h/%ff":                         "UTF-8",
	"quic://h/r?pin=":                      "bad pin",
	"quic://h/r?pin=" + somePin[1:]:        "bad pin",
	"quic://h/r?pn=" + somePin:             `parameter "pn"`,
	"quic://h/" + strings.Repeat("r", 256): "at most 255",
}

func TestParseURL(t *testing.T) {
	for raw, want := range goodURLs {
		if got, err := ParseURL(raw); err != nil || got != want {
			t.Errorf("%q gave %#v, %v", raw, got, err)
		}
	}
	for raw, want := range badURLs {
		if _, err := ParseURL(raw); !errors.Is(err, shared.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want an error with %q", raw, err, want)
		}
	}
}

func TestRoomIsNotInTheHTTPRequest(t *testing.T) {
	target := Target{Scheme: "wss", Address: "h:443", Room: "lobby", Path: "/my game"}
	if got := target.webSocketURL(); got != "wss://h:443/my%20game" {
		t.Errorf("got %s", got)
	}
}

func FuzzParseURL(f *testing.F) {
	for raw := range goodURLs {
		f.Add(raw)
	}
	for raw := range badURLs {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		target, err := ParseURL(raw)
		if err != nil {
			if !errors.Is(err, shared.ErrInvalid) {
				t.Fatalf("%v does not wrap ErrInvalid", err)
			}
			return
		}
		if again, err := ParseURL(target.String()); err != nil || again != target {
			t.Fatalf("%#v became %s, then %#v, %v", target, target, again, err)
		}
	})
}
