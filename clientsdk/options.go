package clientsdk

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/shared"
)

// Option is a setting of Join.
type Option func(*settings)

type settings struct {
	dial    transport.DialOptions
	replica replica.Config
	key     *resumeKey // nil unless there is a stay to resume
	err     error      // the first that an option met
}

// InsecureSkipVerify accepts any certificate, so anyone on the path can pose as the relay.
// The join URL that a relay prints pins its certificate, and needs no such option.
func InsecureSkipVerify() Option { return func(s *settings) { s.dial.InsecureSkipVerify = true } }

// WithNetwork connects through n, such as a host of package netsim. Nil is the operating system's network,
// and the only one that a browser takes.
func WithNetwork(n shared.Network) Option { return func(s *settings) { s.dial.Network = n } }

// WithName gives the player a name that others can see. It need not be unique.
func WithName(name string) Option { return func(s *settings) { s.replica.Profile.Name = name } }

// WithMeta gives the player up to 1 KiB of metadata that others can see.
func WithMeta(meta map[string]string) Option {
	return func(s *settings) { s.replica.Profile.Meta = maps.Clone(meta) }
}

// WithRootCAs trusts the authorities in some PEM text, in place of the system's, and verifies on loopback too.
// A pin in the URL comes before it, and a browser ignores it.
func WithRootCAs(pem []byte) Option { return func(s *settings) { s.dial.RootCAs = pem } }

// WithToken joins with a token from the game's backend, in place of one in the URL.
// It is a relay's signed token, or anything that the relay's Admit rule checks.
func WithToken(token string) Option { return func(s *settings) { s.replica.Token = token } }

// AsSpectator joins only to look, as a spectator's token does. The player takes no seat and is never the host. Its
// writes, claims and events fail at once with ErrRefused.
func AsSpectator() Option { return func(s *settings) { s.replica.Spectator = true } }

// WithLazyInterval sets how long a lazy write stays at the writer if nobody asks for it.
// The default is one second. A write always leaves before its lease ends, five seconds by default.
func WithLazyInterval(d time.Duration) Option {
	return func(s *settings) { s.replica.LazyInterval = d }
}

// WithArea sets the player's area of interest from the start, so that joining loads only that.
func WithArea(area Area) Option {
	return func(s *settings) {
		var err error
		s.replica.Area, err = area.wire()
		s.err = cmp.Or(s.err, err)
	}
}

// WithRoomSettings gives the room these settings, unless it already has some.
func WithRoomSettings(room RoomSettings) Option {
	return func(s *settings) {
		var err error
		s.replica.Settings, err = room.wire()
		s.err = cmp.Or(s.err, err)
	}
}

// MustExist joins only a room that has somebody in it, or durable entities. Otherwise Join gives ErrNotFound, and makes
// no room. Use it for a code that a player has typed.
func MustExist() Option { return func(s *settings) { s.replica.Intent.MustExist = true } }

// MustBeNew joins only a room that MustExist would not, and otherwise gives ErrExists. Of several players who make one
// room at once, on any relays, exactly one succeeds. It needs a majority of the room's relays.
func MustBeNew() Option { return func(s *settings) { s.replica.Intent.MustBeNew = true } }

// prepare checks a URL and the options that go with it.
func prepare(url string, options []Option) (transport.Target, settings, error) {
	target, err := transport.ParseURL(url)
	s := settings{replica: replica.Config{LazyInterval: time.Second, Token: target.Token}, err: err}
	for _, apply := range options {
		apply(&s)
	}
	cfg := &s.replica
	if s.err == nil && cfg.LazyInterval < 0 {
		s.err = fmt.Errorf("%w: the lazy interval is negative (%v)", shared.ErrInvalid, cfg.LazyInterval)
	}
	if s.err == nil && cfg.Intent.MustBeNew && (cfg.Intent.MustExist || cfg.Spectator) {
		s.err = fmt.Errorf("%w: MustBeNew goes with neither MustExist nor AsSpectator", shared.ErrInvalid)
	}
	_, _ = rand.Read(cfg.Secret[:]) // it never fails
	cfg.Token, err = cleanToken(cfg.Token)
	return target, s, cmp.Or(s.err, err, checkProfile(cfg.Profile))
}

// cleanToken takes off what comes with a token that was pasted, or read from a file.
func cleanToken(token string) (string, error) {
	if strings.HasPrefix(token, "\xff\xfe") || strings.HasPrefix(token, "\xfe\xff") {
		token = strings.ReplaceAll(token[2:], "\x00", "") // UTF-16, in which a token is ASCII and zeros
	}
	token = strings.TrimSpace(strings.TrimPrefix(token, "\ufeff"))
	if len(token) > shared.MaxTokenSize || !utf8.ValidString(token) {
		return "", fmt.Errorf("%w: a token is at most %d bytes of UTF-8", shared.ErrInvalid, shared.MaxTokenSize)
	}
	return token, nil
}

func checkName(what, name string) error {
	switch {
	case len(name) > shared.MaxNameSize:
		return fmt.Errorf("%w: the %s name takes %d bytes, and the most is %d", shared.ErrInvalid, what, len(name), shared.MaxNameSize)
	case !utf8.ValidString(name):
		return fmt.Errorf("%w: the %s name %q is not UTF-8", shared.ErrInvalid, what, name)
	}
	return nil
}
