package wire

import (
	"errors"
	"strings"

	"github.com/driftless-go/driftless/shared"
)

// causes gives each error its code, which is its index. Only add to the end.
var causes = [...]error{
	nil,
	shared.ErrRefused,
	shared.ErrProtocol,
	shared.ErrVersion,
	shared.ErrInvalid,
	shared.ErrLimit,
	shared.ErrNotFound,
	shared.ErrNotOwner,
	shared.ErrStale,
	shared.ErrKindMismatch,
	shared.ErrBadValue,
	shared.ErrUnavailable,
	shared.ErrMissed,
	shared.ErrDisconnected,
	shared.ErrClosed,
	shared.ErrFull,
}

const maxReason = 512

// remoteError is an error from the other end: its words, and the cause that its code stands for.
type remoteError struct {
	cause error
	text  string
}

func (e *remoteError) Error() string { return e.text }
func (e *remoteError) Unwrap() error { return e.cause }

// failure codes an error, or nil, so that errors.Is still works on the other end.
// An error with no code of its own, and a code from a later version, become ErrRefused.
func (c *coder) failure(err *error) {
	var code uint8
	var text string
	if *err != nil {
		code, text = 1, (*err).Error()
		text = strings.ToValidUTF8(text[:min(len(text), maxReason)], "")
		for i, cause := range causes[1:] {
			if errors.Is(*err, cause) {
				code = uint8(i + 1)
				break
			}
		}
	}
	if number(c, &code); code == 0 {
		return
	}
	if c.text(&text, maxReason); !c.reading {
		return
	}
	if int(code) >= len(causes) {
		code = 1
	}
	*err = &remoteError{causes[code], text}
}
