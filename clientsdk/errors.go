package clientsdk

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/shared"
)

// Errors about a room and the way to it. Test for them with errors.Is: the error returned wraps one and
// adds the particulars. They are those of package shared, so a relay's rules can return them too.
var (
	// ErrDisconnected means that no relay could be reached, or that the connection was lost. Trying again may
	// work. A room that has been joined reconnects by itself.
	ErrDisconnected = shared.ErrDisconnected
	// ErrCertificate means that the relay could not prove who it is. Trying again will not help, so from
	// Join, JoinAny and ListRooms it does not match ErrDisconnected.
	ErrCertificate = shared.ErrCertificate
	// ErrVersion means that the game and the relay have no protocol version in common. The text says which to upgrade.
	ErrVersion = shared.ErrVersion
	// ErrProtocol means that the other end sent bytes that break the protocol.
	ErrProtocol = shared.ErrProtocol
	// ErrFull means that the room has no seat for the player, or is locked.
	ErrFull = shared.ErrFull
	// ErrExists means that a room which was joined with MustBeNew is there already.
	ErrExists = shared.ErrExists
	// ErrMatchOver means that the player came back to find its match over, and the room is closed. Match again.
	ErrMatchOver = shared.ErrMatchOver
	// ErrReplaced means that the room is closed because the player has resumed in another process or tab, or because
	// its account has joined again on a relay that allows it one player. Do not join again unless the user asks.
	ErrReplaced = shared.ErrReplaced
	// ErrRefused means that the relay turned down a join, a write, a claim or an event. If the game's
	// own code did, the error is also a [RefusedError].
	ErrRefused = shared.ErrRefused
	// ErrToken means that the token is missing, bad, expired or for another room: get a new one, and join
	// again. It also matches ErrRefused.
	ErrToken = shared.ErrToken
	// ErrKicked means that the player was removed, and the room is closed. It also matches ErrRefused,
	// and a [RefusedError] has the reason.
	ErrKicked = shared.ErrKicked
	// ErrClosed means that the room was closed, by the game or for good by the relay. In the second case
	// the error also wraps the relay's reason.
	ErrClosed = shared.ErrClosed
)

// Errors about one call, or one write that was rolled back. The room carries on.
var (
	// ErrNotFound means that the entity or the player is not in the room, or no longer is.
	// From Join with MustExist it means that the room is not there.
	ErrNotFound = shared.ErrNotFound
	// ErrNotOwner means that the entity is not this player's to change, or that another claim won.
	ErrNotOwner = shared.ErrNotOwner
	// ErrUnowned means that nobody owns the entity, so claim it first. It also matches ErrNotOwner.
	ErrUnowned = shared.ErrUnowned
	// ErrNotHost means that a player who is not the host called SetSettings.
	ErrNotHost = shared.ErrNotHost
	// ErrStale means that a write lost to one that was made after it.
	ErrStale = shared.ErrStale
	// ErrKindMismatch means that this program declared a kind with other options than the room has for it.
	ErrKindMismatch = shared.ErrKindMismatch
	// ErrBadValue means that a value could not be encoded or decoded, or that a write would replace one that
	// this build cannot decode.
	ErrBadValue = shared.ErrBadValue
	// ErrInvalid means that an argument makes no sense, such as a malformed URL or a negative Δ.
	ErrInvalid = shared.ErrInvalid
	// ErrLimit means that a size, a count or a rate is past its limit, which the text names.
	// A relay closes the room of a player who passes a rate limit.
	ErrLimit = shared.ErrLimit
	// ErrUnavailable means that a player or a relay whose word is needed did not give it. Trying again may work.
	ErrUnavailable = shared.ErrUnavailable
	// ErrMissed means that a timed write is not known to have met its deadline. The write still stands.
	ErrMissed = shared.ErrMissed
)

// RefusedError is a refusal in the game's own words. Its Reason is the text of the error that a relay's
// Admit or check returned, or the reason for a kick, with nothing added. Find it with errors.As.
type RefusedError = shared.RefusedError

// disconnected makes err match ErrDisconnected as well.
func disconnected(err error) error {
	if errors.Is(err, shared.ErrDisconnected) {
		return err
	}
	return fmt.Errorf("%w: %w", shared.ErrDisconnected, err)
}

// notTheNetwork is the causes of a failed join that are not cured by trying again.
var notTheNetwork = []error{context.Canceled, shared.ErrCertificate, shared.ErrInvalid, shared.ErrProtocol, shared.ErrVersion}

// unreached makes the failure of a join or a listing match ErrDisconnected, unless a relay gave its own reason
// or the fault is not the network's.
func unreached(err error) error {
	_, answered := errors.AsType[*replica.Dismissal](err)
	if answered || slices.ContainsFunc(notTheNetwork, func(cause error) bool { return errors.Is(err, cause) }) {
		return err
	}
	return disconnected(err)
}
