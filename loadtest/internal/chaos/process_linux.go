package chaos

import "syscall"

// childAttributes keeps a terminal's Ctrl-C from the child, and has it killed if this program is.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
