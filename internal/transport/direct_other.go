//go:build !linux && !js

package transport

import "net"

func directly(conn net.Conn) net.Conn { return conn }

func directPackets(conn net.PacketConn) net.PacketConn { return conn }
