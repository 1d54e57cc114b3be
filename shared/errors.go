package shared

import "errors"

// Errors that callers act on. Test for them with errors.Is: the error returned
// wraps one of these and adds the particulars. Package clientsdk has them too, with what a game does about each.
var (
	// ErrClosed means that the room was closed, by the game or for good by the relay.
	ErrClosed = errors.New("room is closed")
	// ErrNotFound means that the entity or the player is not in the room, or that the room does not exist.
	ErrNotFound = errors.New("not found")
	// ErrNotOwner means that the entity is not this player's to change.
	ErrNotOwner = errors.New("not the entity's owner")
	// ErrUnowned means that nobody owns the entity, so it must be claimed first. It also matches ErrNotOwner.
	ErrUnowned error = &narrowError{"nobody owns the entity", ErrNotOwner}
	// ErrNotHost means that only the room's host can do that.
	ErrNotHost = errors.New("not the room's host")
	// ErrStale means that a write lost to one that was made after it.
	ErrStale = errors.New("a later write came first")
	// ErrKindMismatch means that a kind was declared with other traits than the room has for it.
	ErrKindMismatch = errors.New("kind has other traits in this room")
	// ErrBadValue means that a value could not be encoded or decoded.
	ErrBadValue = errors.New("bad value")
	// ErrInvalid means that an argument makes no sense, such as a negative Δ or an empty name.
	ErrInvalid = errors.New("invalid argument")
	// ErrLimit means that a size or a count is past its limit.
	ErrLimit = errors.New("limit reached")
	// ErrFull means that a room has no seat for the player.
	ErrFull = errors.New("room is full")
	// ErrExists means that a room which was to be new is there already.
	ErrExists = errors.New("room exists")
	// ErrMatchOver means that the player's match ended while it was away.
	ErrMatchOver = errors.New("the match is over")
	// ErrReplaced means that the player has resumed in another process, or its account has joined as another player.
	ErrReplaced = errors.New("replaced by a newer connection")
	// ErrDisconnected means that the call needs a relay and the client has none just now.
	ErrDisconnected = errors.New("not connected to a relay")
	// ErrCertificate means that a relay could not prove who it is.
	ErrCertificate = errors.New("certificate not trusted")
	// ErrUnavailable means that a player or a relay whose word is needed did not give it.
	ErrUnavailable = errors.New("no answer")
	// ErrMissed means that a timed write is not known to have met its deadline.
	ErrMissed = errors.New("deadline missed")
	// ErrRefused means that the relay's rules turned down a join, a write, a claim or an event.
	ErrRefused = errors.New("refused by the relay")
	// ErrToken means that a token is missing, bad or expired. It also matches ErrRefused.
	ErrToken error = &narrowError{"no valid token", ErrRefused}
	// ErrKicked means that the player was removed from the room. It also matches ErrRefused.
	ErrKicked error = &narrowError{"removed from the room", ErrRefused}
	// ErrVersion means that the two ends have no protocol version in common.
	ErrVersion = errors.New("protocol versions differ")
	// ErrProtocol means that the other end sent bytes that break the protocol.
	ErrProtocol = errors.New("protocol error")
)

// narrowError is a special case of another error.
type narrowError struct {
	text  string
	broad error
}

func (e *narrowError) Error() string { return e.text }
func (e *narrowError) Unwrap() error { return e.broad }

// RefusedError is a refusal in the game's own words: a rule's error, or the reason for a kick.
// It matches ErrRefused and Err.
type RefusedError struct {
	// Reason is the game's text and nothing else. A player gets the first 512 bytes.
	Reason string
	// Err is the error of this package that says more than ErrRefused does, or nil.
	Err error
}

// Error returns Reason, after what happened.
func (e *RefusedError) Error() string {
	what := ErrRefused
	if errors.Is(e.Err, ErrKicked) {
		what = ErrKicked
	}
	if e.Reason == "" {
		return what.Error()
	}
	return what.Error() + ": " + e.Reason
}

// Is reports whether target is ErrRefused.
func (e *RefusedError) Is(target error) bool { return target == ErrRefused }

// Unwrap returns Err.
func (e *RefusedError) Unwrap() error { return e.Err }
