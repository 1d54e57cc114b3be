package chaos

import (
	"os"
	"syscall"
)

// childAttributes gives the child a process group, so that a console event can be sent to it alone.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

// askToStop sends Ctrl-Break, which a relay takes as it does SIGTERM.
func askToStop(p *os.Process) error {
	send := syscall.NewLazyDLL("kernel32.dll").NewProc("GenerateConsoleCtrlEvent")
	if sent, _, err := send.Call(syscall.CTRL_BREAK_EVENT, uintptr(p.Pid)); sent == 0 {
		return err
	}
	return nil
}
