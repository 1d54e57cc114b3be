package transport

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/driftless-go/driftless/shared"
)

// Causes that callers act on, with errors.Is. After Close, Receive returns net.ErrClosed.
var (
	// ErrHungUp is what Receive returns when the other end closed the connection in good order.
	ErrHungUp = errors.New("the other end closed the connection")
	// ErrCertificate means that a relay could not prove who it is. Dialling again will not help.
	ErrCertificate = shared.ErrCertificate
	// ErrSecret means that two relays do not have the same cluster secret.
	ErrSecret = errors.New("peer authentication failed")
)

var (
	errReceivedTooLong = fmt.Errorf("%w: received a message of more than %d bytes", shared.ErrProtocol, MaxMessage)
	errSentTooLong     = fmt.Errorf("%w: tried to send a message of more than %d bytes", shared.ErrLimit, MaxMessage)
	errText            = fmt.Errorf("%w: received a text message, and Driftless sends only binary ones", shared.ErrProtocol)
)

var dropped, overflows atomic.Uint64

// Dropped returns how many datagrams full send queues have dropped, in the whole process.
func Dropped() uint64 { return dropped.Load() }

// Overflows returns how many connections a full queue has ended, in the whole process.
func Overflows() uint64 { return overflows.Load() }

// unanswered explains a dial that ran out of time, or that its caller gave up.
func unanswered(t Target, cause error) error {
	if errors.Is(cause, context.Canceled) {
		return fmt.Errorf("dialling relay %s: %w", t.Address, cause)
	}
	protocol := "TCP"
	if t.Scheme == schemeQUIC {
		protocol = "UDP"
	}
	return fmt.Errorf("no answer from relay %s: check that it is running and that no firewall blocks %s to that port (%w)",
		t.Address, protocol, cause)
}
