package clientsdk

import "github.com/driftless-go/driftless/shared"

// The errors of package shared, so that a game need not import it. Test for them with errors.Is.
var (
	ErrClosed       = shared.ErrClosed
	ErrNotFound     = shared.ErrNotFound
	ErrNotOwner     = shared.ErrNotOwner
	ErrStale        = shared.ErrStale
	ErrKindMismatch = shared.ErrKindMismatch
	ErrBadValue     = shared.ErrBadValue
	ErrInvalid      = shared.ErrInvalid
	ErrLimit        = shared.ErrLimit
	ErrFull         = shared.ErrFull
	ErrDisconnected = shared.ErrDisconnected
	ErrUnavailable  = shared.ErrUnavailable
	ErrMissed       = shared.ErrMissed
	ErrRefused      = shared.ErrRefused
	ErrVersion      = shared.ErrVersion
	ErrProtocol     = shared.ErrProtocol
)
