package chaos

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// node is one relay through all of its lives: its ports, its data and its log.
type node struct {
	id                   entity.RelayID
	front, listen, admin netip.AddrPort // others reach it at front, through the forwarders
	program              string
	args                 []string
	log                  *os.File
	crashed              func(error)

	process atomic.Pointer[process]
	offNATS atomic.Bool
}

func (n *node) up() bool { return n.process.Load().alive() }

// start returns when the relay says that it is ready.
func (n *node) start(ctx context.Context) error {
	p, err := startProcess(n.program, n.args, n.log, func(how string) {
		n.crashed(fmt.Errorf("relay %d ended by itself (%s). Its log ends:\n%s", n.id, how, n.logTail()))
	})
	if err != nil {
		return fmt.Errorf("cannot start relay %d: %w", n.id, err)
	}
	n.process.Store(p)
	err = retry(ctx, pollInterval, func(ctx context.Context) error {
		_, err := n.get(ctx, "/readyz")
		return err
	})
	if err != nil {
		return fmt.Errorf("relay %d did not become ready: %w", n.id, err)
	}
	return nil
}

// terminate returns when the relay has stopped.
func (n *node) terminate(ctx context.Context) error {
	p := n.process.Load()
	if err := p.terminate(); err != nil {
		return fmt.Errorf("cannot signal relay %d: %w", n.id, err)
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(waitTimeout):
		return fmt.Errorf("relay %d was still running %v after SIGTERM", n.id, waitTimeout)
	case <-p.exited:
	}
	if p.exitErr != nil {
		return fmt.Errorf("relay %d failed after SIGTERM: %w. Its log ends:\n%s", n.id, p.exitErr, n.logTail())
	}
	return nil
}

// killAll signals every relay before it waits for any, so that none sees another die.
func killAll(nodes []*node) {
	var dying []*process
	for _, n := range nodes {
		if p := n.process.Load(); p.alive() {
			p.kill()
			dying = append(dying, p)
		}
	}
	for _, p := range dying {
		<-p.exited
	}
}

func startAll(ctx context.Context, nodes []*node) error {
	return each(nodes, func(n *node) error { return n.start(ctx) })
}

// logTail returns the start of a panic, if there was one, and otherwise the last lines.
func (n *node) logTail() string {
	const shown = 15
	data, err := os.ReadFile(n.log.Name())
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	for i, line := range lines {
		if strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
			return strings.Join(lines[i:min(len(lines), i+shown)], "\n")
		}
	}
	return strings.Join(lines[max(0, len(lines)-shown):], "\n")
}
