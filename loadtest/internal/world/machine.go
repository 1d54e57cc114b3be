package world

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/relay"
)

// restartDelay is the pause before a relay that could not join its fleet is started again.
const restartDelay = time.Second

// machine runs one relay's processes, one after another.
type machine struct {
	t         *testing.T
	settings  relay.Config
	adjust    func(*relay.Config) // can be nil
	processes sync.WaitGroup

	mu      sync.Mutex
	disk    disk
	network *network
	crashed []*network   // those whose connections the next start resets
	process *process     // the newest, which may have ended
	relay   *relay.Relay // the last that was up
}

// process is one run of a relay, from a start to its exit.
type process struct {
	network *network
	dataDir string
	ctx     context.Context // ends when the process is told to stop, or is killed
	cancel  context.CancelFunc
	exited  chan struct{}
	up      bool // it has finished starting. machine.mu guards it.
}

func (p *process) wanted() bool { return p != nil && p.ctx.Err() == nil }

func (m *machine) serving() *relay.Relay {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process.wanted() && m.process.up {
		return m.relay
	}
	return nil
}

func (m *machine) lastRelay() *relay.Relay {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.relay
}

func (m *machine) start() {
	m.mu.Lock()
	defer m.mu.Unlock()
	previous := m.process
	if previous.wanted() {
		return
	}
	for _, old := range m.crashed {
		old.resetConnections()
	}
	m.crashed = nil

	ctx, cancel := context.WithCancel(context.Background())
	p := &process{network: m.network, dataDir: m.disk.folder(), ctx: ctx, cancel: cancel, exited: make(chan struct{})}
	m.process = p
	m.processes.Go(func() {
		defer close(p.exited)
		defer cancel()
		if previous != nil {
			<-previous.exited
		}
		m.run(p)
	})
}

func (m *machine) run(p *process) {
	r := m.listen(p)
	if r == nil {
		return
	}
	m.mu.Lock()
	m.relay, p.up = r, true
	m.mu.Unlock()
	if err := r.Serve(p.ctx); err != nil && !p.network.dead() {
		m.t.Errorf("relay %d failed: %v", m.settings.ID, err)
	}
}

// listen returns nil if the process ends before it has a relay.
func (m *machine) listen(p *process) *relay.Relay {
	for p.wanted() {
		r, err := relay.Listen(m.configure(p))
		switch {
		case err == nil:
			return r
		case !p.wanted() || p.network.dead():
			return nil
		case m.settings.NATS == "":
			m.t.Errorf("relay %d cannot start: %v", m.settings.ID, err)
			return nil
		}
		if testing.Verbose() {
			m.t.Logf("relay %d cannot start yet: %v", m.settings.ID, err)
		}
		select {
		case <-p.ctx.Done():
		case <-time.After(restartDelay):
		}
	}
	return nil
}

func (m *machine) configure(p *process) relay.Config {
	cfg := m.settings
	cfg.DataDir, cfg.Network = p.dataDir, &natsDialer{Network: p.network}
	if m.adjust != nil {
		m.adjust(&cfg)
	}
	return cfg
}

func (m *machine) stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process != nil {
		m.process.cancel()
	}
}

// crash cannot end goroutines, so it leaves the processes a network and a folder that lead nowhere, and stops them.
func (m *machine) crash() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process == nil || m.process.network.dead() {
		return
	}
	// The order matters. Nothing may be acknowledged that the copy lacks, and the copy must lack
	// what the relay saves when it finds its sockets closed.
	old := m.network
	old.mute()
	if err := m.disk.fork(); err != nil {
		m.t.Errorf("relay %d: %v", m.settings.ID, err)
	}
	old.interrupt()
	m.process.cancel()
	m.crashed = append(m.crashed, old)
	m.network = newNetwork(old.host, old.digest)
}
