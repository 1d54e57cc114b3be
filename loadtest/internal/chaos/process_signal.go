//go:build !windows

package chaos

import (
	"os"
	"syscall"
)

func askToStop(p *os.Process) error { return p.Signal(syscall.SIGTERM) }
