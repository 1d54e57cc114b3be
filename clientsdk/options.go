package clientsdk

import (
	"cmp"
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
	err     error // the first that an option met
}

// InsecureSkipVerify accepts any certificate, so anyone on the path can pose as the relay.
// The join URL that a relay prints pins its certificate, and needs no such option.
func InsecureSkipVerify() Option { return func(s *settings) { s.dial.InsecureSkipVerify = true } }

// WithNetwork connects through n, such as a host of package netsim. A browser ignores it.
func WithNetwork(n shared.Network) Option { return func(s *settings) { s.dial.Network = n } }

// WithName gives the player a name that others can see. It need not be unique.
func WithName(name string) Option { return func(s *settings) { s.replica.Profile.Name = name } }

// WithMeta gives the player up to 1 KiB of metadata that others can see.
func WithMeta(meta map[string]string) Option {
	return func(s *settings) { s.replica.Profile.Meta = maps.Clone(meta) }
}

// WithToken gives the relay's Admit rule something to check, in place of a token in the URL.
func WithToken(token string) Option { return func(s *settings) { s.replica.Token = token } }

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

// prepare checks a URL and the options that go with it.
func prepare(url string, options []Option) (transport.Target, settings, error) {
	target, err := transport.ParseURL(url)
	s := settings{replica: replica.Config{LazyInterval: time.Second, Token: target.Token}, err: err}
	for _, apply := range options {
		apply(&s)
	}
	cfg := &s.replica
	switch cfg.Token = strings.TrimSpace(cfg.Token); {
	case s.err != nil:
		return target, s, s.err
	case cfg.LazyInterval < 0:
		return target, s, fmt.Errorf("%w: the lazy interval is negative (%v)", shared.ErrInvalid, cfg.LazyInterval)
	case len(cfg.Token) > shared.MaxTokenSize || !utf8.ValidString(cfg.Token):
		return target, s, fmt.Errorf("%w: a token is at most %d bytes of UTF-8", shared.ErrInvalid, shared.MaxTokenSize)
	}
	return target, s, checkProfile(cfg.Profile)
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
