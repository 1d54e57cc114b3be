package relay_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

const rogueSecret = "known to the hand-made peer"

// withRoguePeer is a world of one relay, which expects a relay 2.
var withRoguePeer = gametest.Config{Relay: func(cfg *relay.Config) {
	cfg.Peers, cfg.ClusterSecret = map[entity.RelayID]string{2: "r2:7400"}, rogueSecret
}}

// roguePeer is a relay 2 made by hand. It sends only when told to.
type roguePeer struct {
	transport.Conn
	listener *transport.Listener
	goodbye  atomic.Pointer[wire.Goodbye]
}

// linkRoguePeer says hello to relay 1. The caller closes the result.
func linkRoguePeer(t *testing.T, w *World, versions wire.Versions) *roguePeer {
	t.Helper()
	l, err := transport.Listen(transport.ListenOptions{Network: w.NewHost(), Address: "127.0.0.1:0", ClusterSecret: rogueSecret})
	Must(t, err)
	p := &roguePeer{listener: l}
	p.Conn, err = l.DialPeer(t.Context(), w.Cluster.Relay(1).Addr())
	Must(t, err)
	p.Send(wire.Encode(&wire.PeerHello{
		Versions: versions, From: 2, To: 1, Group: []entity.RelayID{1, 2},
		Pulse: wire.Pulse{Serial: 1, Routes: []wire.Route{{Member: wire.Member{ID: 2, Up: true}}}},
	}))
	go func() {
		_ = p.Receive(func(frame []byte) error { // the goodbye says why it ended
			if m, err := wire.ParseAs[*wire.Goodbye](frame); err == nil {
				p.goodbye.Store(m)
			}
			return nil
		})
	}()
	w.Sleep(100 * ms)
	return p
}

func (p *roguePeer) close() { _ = p.listener.Close() } // it never fails

func (p *roguePeer) dismissal(w *World) error {
	w.Await(time.Second, "the relay says goodbye to its peer", func() bool { return p.goodbye.Load() != nil })
	return p.goodbye.Load().Err
}

// syncOf returns a Sync that has a tile of each name, with the given value.
func syncOf(values map[string][]byte) *wire.Sync {
	m := &wire.Sync{From: 1, Clock: shared.TimeOf(time.Now())}
	m.Room = "test"
	for name, value := range values {
		m.Updates = append(m.Updates, wire.Update{Record: wire.Record{
			Key: wire.Key{Kind: Tiles.Name(), ID: entity.Named(name)}, Traits: Tiles.Traits(), Made: m.Clock, Value: value,
			Version: entity.Version{Stamp: entity.Stamp{Clock: m.Clock, Relay: 2}},
		}})
	}
	return m
}

func TestBadBytesFromAPeerEndTheLink(t *testing.T) {
	gametest.Run(t, withRoguePeer, func(t *testing.T, w *World) {
		for i, frame := range [][]byte{{0x7f}, wire.Encode(&wire.Loaded{}), wire.Encode(&wire.Sync{})[:1]} {
			peer := linkRoguePeer(t, w, wire.OurVersions())
			defer peer.close()
			if up := w.Cluster.Relay(1).Stats().PeersUp; up != 1 {
				t.Fatalf("%d peers are up after the hello", up)
			}
			peer.Send(frame)
			MustFail(t, peer.dismissal(w), shared.ErrProtocol)
			if s := w.Cluster.Relay(1).Stats(); s.BadMessages != int64(i+1) || s.PeersUp != 0 {
				t.Fatalf("after %x, %d messages are bad and %d peers up", frame, s.BadMessages, s.PeersUp)
			}
		}
	})
}

func TestWhatIsBadInAPeersSyncIsSkippedAndCounted(t *testing.T) {
	gametest.Run(t, withRoguePeer, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		peer := linkRoguePeer(t, w, wire.OurVersions())
		defer peer.close()
		value, err := Tiles.Encode(Thing{N: 1}, nil)
		Must(t, err)
		future, short := syncOf(map[string][]byte{"future": value}), wire.Encode(syncOf(map[string][]byte{"short": value}))
		future.Clock = 1 << 56
		peer.Send(wire.Encode(syncOf(map[string][]byte{"bad": badValue, "good": value})))
		peer.Send(wire.Encode(future))
		peer.Send(short[:len(short)-1])
		w.Sleep(time.Second)

		ana.Tiles.MustSee(entity.Named("good"), 1)
		if n, bad := len(ana.Tiles.Numbers()), w.Cluster.Relay(1).Stats().BadMessages; n != 1 || bad != 3 || ana.Stats().BadInput != 0 {
			t.Fatalf("ana has %d tiles and %d bad values, and the relay counted %d", n, ana.Stats().BadInput, bad)
		}
	})
}
