package clientsdk

import (
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/shared"
)

// Option is a setting of Join.
type Option func(*settings)

type settings struct {
	dial         transport.DialOptions
	name         string
	lazyInterval time.Duration
}

// InsecureSkipVerify accepts any certificate, so anyone on the path can pose as the relay.
// The join URL that a relay prints pins its certificate, and needs no such option.
func InsecureSkipVerify() Option { return func(s *settings) { s.dial.InsecureSkipVerify = true } }

// WithNetwork connects through n, such as a host of package netsim. A browser ignores it.
func WithNetwork(n shared.Network) Option { return func(s *settings) { s.dial.Network = n } }

// WithName gives the player a name that others can see. It need not be unique.
func WithName(name string) Option { return func(s *settings) { s.name = name } }

// WithLazyInterval sets how long a lazy write stays at the writer if nobody asks for it.
// The default is one second. A write always leaves before its lease ends, five seconds by default.
func WithLazyInterval(d time.Duration) Option { return func(s *settings) { s.lazyInterval = d } }

func newSettings(options []Option) (settings, error) {
	s := settings{lazyInterval: time.Second}
	for _, apply := range options {
		apply(&s)
	}
	if s.lazyInterval < 0 {
		return s, fmt.Errorf("%w: the lazy interval is negative (%v)", shared.ErrInvalid, s.lazyInterval)
	}
	return s, checkName("player", s.name)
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
