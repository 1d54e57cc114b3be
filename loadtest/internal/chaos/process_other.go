//go:build !linux && !windows

package chaos

import "syscall"

// childAttributes leaves the child in this program's process group. With no parent-death signal, that is
// the best chance of their ending together.
func childAttributes() *syscall.SysProcAttr { return nil }
