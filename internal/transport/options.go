package transport

import (
	"time"

	"github.com/driftless-go/driftless/shared"
)

// handshakeTimeout bounds the opening of a connection, at either end. It allows for several
// lost packets in a row on a slow link.
const handshakeTimeout = 10 * time.Second

// DialOptions are the settings of Dial. A browser takes no Network, and checks certificates by
// its own rules whatever is set here.
type DialOptions struct {
	// Network is the way to the relay. Nil is the operating system's.
	Network shared.Network
	// InsecureSkipVerify accepts any certificate, unless the target has a pin.
	InsecureSkipVerify bool
	// RootCAs, unless nil, is PEM text with the authorities to trust in place of the system's, on
	// loopback too. It is not a pool, so that browser builds can do without crypto/x509.
	RootCAs []byte
}
