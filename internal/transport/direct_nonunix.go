//go:build !unix && !js

package transport

import "net"

// directly returns no tryWrite: here every write goes through the outbox's goroutine.
func directly(conn net.Conn) (_ net.Conn, tryWrite func([]byte) int) { return conn, nil }
