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
	shared.ErrKicked,
	shared.ErrToken,
	shared.ErrUnowned,
	shared.ErrNotHost,
	shared.ErrExists,
	shared.ErrMatchOver,
	shared.ErrReplaced,
}

// inGamesWords is added to the code of a shared.RefusedError, whose text is then its Reason.
const inGamesWords = 128

const maxReason = 512

// remoteError is an error from the other end: its words, and the cause that its code stands for.
type remoteError struct {
	cause error
	text  string
}

func (e *remoteError) Error() string { return e.text }
func (e *remoteError) Unwrap() error { return e.cause }

// codeOf returns the code of the first cause that err matches, or of a special case of that one.
func codeOf(err error) uint8 {
	var code uint8
	for i, cause := range causes {
		if cause != nil && errors.Is(err, cause) && (code == 0 || errors.Is(cause, causes[code])) {
			code = uint8(i)
		}
	}
	return max(code, 1)
}

// failure codes an error, or nil, so that errors.Is and errors.As still work on the other end.
// An error with no code of its own, and a code from a later version, become ErrRefused.
func (c *coder) failure(err *error) {
	var code uint8
	var text string
	if refused, ok := errors.AsType[*shared.RefusedError](*err); ok {
		code, text = inGamesWords+codeOf(refused.Err), refused.Reason
	} else if *err != nil {
		code, text = codeOf(*err), (*err).Error()
	}
	text = strings.ToValidUTF8(text[:min(len(text), maxReason)], "")
	if number(c, &code); code == 0 {
		return
	}
	if c.text(&text, maxReason); !c.reading {
		return
	}
	index := int(code % inGamesWords)
	if index == 0 || index >= len(causes) {
		index = 1
	}
	switch {
	case code < inGamesWords:
		*err = &remoteError{causes[index], text}
	case index == 1:
		*err = &shared.RefusedError{Reason: text}
	default:
		*err = &shared.RefusedError{Reason: text, Err: causes[index]}
	}
}
