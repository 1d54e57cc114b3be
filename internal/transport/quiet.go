//go:build !js

package transport

import (
	"errors"
	"net"
	"os"
	"syscall"

	"github.com/quic-go/quic-go"
)

// quic-go writes to the standard logger when a socket is denied 7 MiB of buffer, as it is for most
// users, though a game needs far less. It decides once in a process whether to, by this variable.
const quietVariable = "QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING"

// init has quic-go make that decision now, over a stand-in socket, and leaves the environment as
// it found it. Later would be unsafe, since C libraries read the environment with no lock.
// A user who sets the variable, to false for instance, keeps the choice.
func init() { //nolint:gochecknoinits // See above.
	if _, chosen := os.LookupEnv(quietVariable); chosen || os.Setenv(quietVariable, "true") != nil {
		return
	}
	_ = (&quic.Transport{Conn: noSocket{}}).Close()
	_ = os.Unsetenv(quietVariable)
}

// noSocket has no buffer to set, and makes quic-go give up before it starts any goroutine.
type noSocket struct{ net.PacketConn }

func (noSocket) SyscallConn() (syscall.RawConn, error) { return nil, errors.ErrUnsupported }
