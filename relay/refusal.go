package relay

import (
	"errors"

	"github.com/driftless-go/driftless/shared"
)

// gameCauses is what a game's refusal can also match at the player, special cases first. The errors that
// are missing describe the connection or the order of writes, and a client would act on them.
var gameCauses = []error{
	shared.ErrToken, shared.ErrKicked, shared.ErrUnowned,
	shared.ErrFull, shared.ErrVersion, shared.ErrNotOwner, shared.ErrNotHost, shared.ErrNotFound,
	shared.ErrKindMismatch, shared.ErrBadValue, shared.ErrInvalid, shared.ErrLimit, shared.ErrUnavailable,
}

// refusal turns a game's error into one that holds nothing of the game's but its text.
func refusal(err error) error {
	if err == nil {
		return nil
	}
	refused := &shared.RefusedError{Reason: err.Error()}
	if own, ok := errors.AsType[*shared.RefusedError](err); ok {
		refused.Reason = own.Reason
	}
	for _, cause := range gameCauses {
		if errors.Is(err, cause) {
			refused.Err = cause
			break
		}
	}
	return refused
}
