package relay_test

import (
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

// everyAddress is a simulated host whose listeners say that they are on every address, and not on loopback.
type everyAddress struct{ shared.Network }

type publicListener struct{ net.Listener }

func (n everyAddress) Listen(address string) (net.Listener, error) {
	l, err := n.Network.Listen(address)
	return publicListener{l}, err
}

func (publicListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero, Port: 7400} }

func TestAPublicAddressNeedsAllowAnonymous(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		cfg := relay.Config{Listen: "0.0.0.0:7400", Network: everyAddress{w.NewHost()}}
		_, err := relay.Listen(cfg)
		MustFail(t, err, shared.ErrInvalid)
		MustSay(t, err, "--allow-anonymous")

		cfg.AllowAnonymous = true
		r, err := relay.Listen(cfg)
		Must(t, err)
		Must(t, r.Close())
	})
}

// logbook is a relay's log.
type logbook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logbook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func TestRelaysThatAreSetUpDifferentlyBothLogTheCure(t *testing.T) {
	for cure, spoil := range map[string]func(*relay.Config){
		"the same --cluster-secret": func(cfg *relay.Config) { cfg.ClusterSecret = "another" },
		"a --peer for every other":  func(cfg *relay.Config) { cfg.Peers = map[entity.RelayID]string{1: cfg.Peers[1], 3: "r3:7400"} },
		"check --id and --peer":     func(cfg *relay.Config) { cfg.ID, cfg.Peers = 3, map[entity.RelayID]string{1: cfg.Peers[1]} },
	} {
		var logs [2]logbook
		gametest.Run(t, gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) {
			if cfg.Logger = slog.New(slog.NewTextHandler(&logs[cfg.ID-1], nil)); cfg.ID == 2 {
				spoil(cfg)
			}
		}}, func(t *testing.T, w *World) {
			w.Sleep(3 * time.Second)
			for i, id := range w.Cluster.IDs() {
				if up := w.Cluster.Relay(id).Stats().PeersUp; up != 0 || !strings.Contains(logs[i].String(), cure) {
					t.Errorf("relay %d has %d peers up, and should have logged %q:\n%s", id, up, cure, &logs[i])
				}
			}
		})
	}
}
