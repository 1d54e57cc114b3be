//go:build !linux && !js

package transport

import "net"

func directPackets(conn net.PacketConn) net.PacketConn { return conn }
