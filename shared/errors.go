package shared

import "errors"

// Errors that callers act on. Test for them with errors.Is: the error returned
// wraps one of these and adds the particulars.
var (
	// ErrClosed means that the room was closed, by the game or for good by the relay.
	ErrClosed = errors.New("room is closed")
	// ErrNotFound means that the entity or the player is not in the room, or no longer is.
	ErrNotFound = errors.New("not found")
	// ErrNotOwner means that the entity is not this player's to change.
	ErrNotOwner = errors.New("not the entity's owner")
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
	// ErrDisconnected means that the call needs a relay and the client has none just now.
	ErrDisconnected = errors.New("not connected to a relay")
	// ErrUnavailable means that a player or a relay whose word is needed did not give it.
	ErrUnavailable = errors.New("no answer")
	// ErrMissed means that a timed write is not known to have met its deadline.
	ErrMissed = errors.New("deadline missed")
	// ErrRefused means that the relay's rules turned down a join, a write or an event.
	ErrRefused = errors.New("refused by the relay")
	// ErrVersion means that the two ends have no protocol version in common.
	ErrVersion = errors.New("protocol versions differ")
	// ErrProtocol means that the other end sent bytes that break the protocol.
	ErrProtocol = errors.New("protocol error")
)
