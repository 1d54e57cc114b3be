package chaos

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
)

// process is one life of a relay.
type process struct {
	cmd     *exec.Cmd
	doomed  atomic.Bool // it was told to end
	exited  chan struct{}
	exitErr error // set before exited is closed
}

// startProcess calls crashed if the process ends without having been told to.
func startProcess(program string, args []string, log *os.File, crashed func(how string)) (*process, error) {
	p := &process{cmd: exec.Command(program, args...), exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = log, log, childAttributes()
	// The user's own settings could ask for a token, or point a relay at other machines.
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(strings.ToUpper(v), "DRIFTLESS_") })
	started := make(chan error)
	go func() {
		// Linux sends the parent-death signal when the starting thread ends, so that thread must outlive the child.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := p.cmd.Start()
		if started <- err; err != nil {
			return
		}
		p.exitErr = p.cmd.Wait()
		if !p.doomed.Load() {
			crashed(p.cmd.ProcessState.String())
		}
		close(p.exited)
	}()
	return p, <-started
}

// alive is false for nil.
func (p *process) alive() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// kill does not wait.
func (p *process) kill() {
	p.doomed.Store(true)
	_ = p.cmd.Process.Kill() // it may have ended already
}

// terminate asks the process to stop in good order, and does not wait.
func (p *process) terminate() error {
	p.doomed.Store(true)
	return askToStop(p.cmd.Process)
}
