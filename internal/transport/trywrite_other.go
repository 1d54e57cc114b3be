//go:build !unix && !js

package transport

import "net"

// nonBlockingWriter returns nil: here every write goes through the outbox's goroutine.
func nonBlockingWriter(net.Conn) func([]byte) int { return nil }
