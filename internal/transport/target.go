package transport

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/driftless-go/driftless/shared"
)

const (
	schemeQUIC = "quic"
	schemeWS   = "ws"
	schemeWSS  = "wss"

	defaultPort    = "7400"
	defaultTLSPort = "443"

	// pinSize keeps 128 bits of the hash: enough that no second key can be found to match.
	pinSize = 16
)

var pinEncoding = base64.RawURLEncoding.Strict()

// Target is where a client connects to: a join URL, taken apart.
type Target struct {
	// Scheme is "quic", "ws" or "wss".
	Scheme string
	// Address is host:port.
	Address string
	// Path is the HTTP path at which a proxy serves the relay's WebSocket. It is usually empty.
	Path string
	// Room may be empty. Dial does not use it.
	Room string
	// Pin, unless empty, is the only key that the relay may have: see Identity.Pin.
	// It has no effect on ws, which has no certificate, or in a browser.
	Pin string
	// Token is what the player joins with. Dial does not use it.
	Token string
}

// ParseURL reads scheme://host[:port][/room][?pin=PIN&path=/prefix&token=T]. The room is all that lies
// between the first slash and the question mark, percent-decoded; a percent sign that starts no
// escape stands for itself. Errors wrap shared.ErrInvalid.
func ParseURL(raw string) (Target, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(raw), "://")
	if !found {
		return Target{}, invalidURL("has no scheme: write it as quic://host:%s/room, or with ws:// or wss://", defaultPort)
	}
	rest, query, _ := strings.Cut(rest, "?")
	// Left alone, such a token would become part of a name, and reach errors and logs.
	if strings.Contains(strings.ToLower(scheme+rest), "token=") || strings.Contains(query, "?token=") {
		return Target{}, invalidURL("has its token in the wrong place: end the URL with ?token=, or with &token= after another parameter")
	}
	authority, room, _ := strings.Cut(rest, "/")
	t := Target{Scheme: strings.ToLower(scheme), Room: unescape(room)}

	port := defaultPort
	switch t.Scheme {
	case schemeQUIC, schemeWS:
	case schemeWSS:
		port = defaultTLSPort
	case "http":
		return Target{}, invalidURL("starts with http://: use ws:// or quic://")
	case "https":
		return Target{}, invalidURL("starts with https://: use wss:// or quic://")
	default:
		return Target{}, invalidURL("has the scheme %q: use quic://, ws:// or wss://", excerpt(scheme))
	}
	var err error
	if t.Address, err = parseAuthority(authority, port); err != nil {
		return Target{}, err
	}
	if len(t.Room) > shared.MaxNameSize {
		return Target{}, invalidURL("has a room name of %d bytes: use at most %d", len(t.Room), shared.MaxNameSize)
	}
	if !utf8.ValidString(t.Room) {
		return Target{}, invalidURL("has a room name that is not UTF-8 once decoded: write a percent sign as %%25")
	}
	if err := t.parseQuery(query); err != nil {
		return Target{}, err
	}
	return t, nil
}

func parseAuthority(authority, port string) (address string, err error) {
	if strings.Contains(authority, "@") {
		return "", invalidURL("has a user name or password: remove all up to the @")
	}
	host := authority
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host, port = authority[:colon], authority[colon+1:]
	}
	switch {
	case host == "":
		return "", invalidURL("has no host: write it as in quic://localhost:%s/room", defaultPort)
	case host[0] == '[' && host[len(host)-1] == ']':
		host = strings.Replace(host[1:len(host)-1], "%25", "%", 1)
		if ip, err := netip.ParseAddr(host); err != nil || !ip.Is6() || !isHostName(ip.Zone()) {
			return "", invalidURL("has %q in brackets: put only an IPv6 address there", excerpt(host))
		}
	case strings.Contains(host, ":"):
		return "", invalidURL("has the address %q: put an IPv6 address in brackets, as in [::1]:%s", excerpt(authority), defaultPort)
	case !isHostName(host):
		return "", invalidURL("has the host %q: use an IP address, or a name of ASCII letters, digits, dots and hyphens", excerpt(host))
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return "", invalidURL("has the port %q: use a number from 1 to 65535", excerpt(port))
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}

func isHostName(name string) bool {
	return strings.Trim(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_") == ""
}

// parseQuery refuses what it does not know, so that a misspelt pin is not quietly no pin.
func (t *Target) parseQuery(query string) error {
	for field := range strings.SplitSeq(query, "&") {
		switch key, value, _ := strings.Cut(field, "="); {
		case field == "":
		case key == "pin":
			t.Pin = unescape(value)
			hash, err := pinEncoding.DecodeString(t.Pin)
			if err != nil || len(hash) != pinSize || len(t.Pin) != pinEncoding.EncodedLen(pinSize) {
				return invalidURL("has a bad pin: copy all %d characters from the URL that the relay printed",
					pinEncoding.EncodedLen(pinSize))
			}
		case key == "path":
			if t.Path = unescape(value); t.Path != "" && t.Path[0] != '/' {
				t.Path = "/" + t.Path
			}
		case key == "token":
			t.Token = unescape(value)
		default:
			return invalidURL("has the parameter %q: use only pin, path and token, and write a question mark in a room name as %%3F", excerpt(key))
		}
	}
	return nil
}

func invalidURL(format string, args ...any) error {
	return fmt.Errorf("%w: the relay URL %s", shared.ErrInvalid, fmt.Sprintf(format, args...))
}

// excerpt cuts a piece of a bad URL short, in case a token has strayed into it. What is left of a
// JWT is part of its header.
func excerpt(piece string) string {
	const most = 24
	if len(piece) <= most {
		return piece
	}
	return strings.ToValidUTF8(piece[:most], "") + "..."
}

// unescape decodes percent escapes, and keeps whatever only looks like the start of one.
func unescape(s string) string {
	out := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '%' && i+2 < len(s) {
			if decoded, err := hex.DecodeString(s[i+1 : i+3]); err == nil {
				out = append(out, decoded...)
				i += 2
				continue
			}
		}
		out = append(out, s[i])
	}
	return string(out)
}

// escape keeps slashes, and hides every other character that means something in a URL.
func escape(s string) string {
	return strings.NewReplacer("+", "%20", "%2F", "/").Replace(url.QueryEscape(s))
}

// String returns a URL from which ParseURL gives t back. It holds the token, so it is not for logs.
func (t Target) String() string {
	s := t.origin()
	if t.Room != "" {
		s += "/" + escape(t.Room)
	}
	separator := "?"
	if t.Pin != "" {
		s += separator + "pin=" + t.Pin
		separator = "&"
	}
	if t.Path != "" {
		s += separator + "path=" + escape(t.Path)
		separator = "&"
	}
	if t.Token != "" {
		s += separator + "token=" + escape(t.Token)
	}
	return s
}

func (t Target) origin() string { return t.Scheme + "://" + strings.Replace(t.Address, "%", "%25", 1) }

// webSocketURL is what the HTTP request asks for. The room is no part of it.
func (t Target) webSocketURL() string {
	return t.origin() + "/" + escape(strings.TrimPrefix(t.Path, "/"))
}
