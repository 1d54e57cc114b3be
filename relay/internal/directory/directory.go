// Package directory says which relays a fleet has, and which of them form each room's group.
//
// Relays announce themselves on a NATS subject. Placements live in a JetStream key-value bucket,
// whose compare-and-swap gives each room one sequence of epochs. No game traffic comes this way,
// and every relay keeps a copy of the bucket, so running rooms do not need NATS.
package directory

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

const (
	roomsBucket = "driftless-rooms"
	fleetBucket = "driftless-fleet" // the cluster secret, and who has which id
	// requestTimeout bounds each request to NATS.
	requestTimeout = 2 * time.Second
)

var errDown = fmt.Errorf("%w from NATS, so no new room can be placed: rooms that are running play on", shared.ErrUnavailable)

// Config is what a directory needs of its relay.
type Config struct {
	URL     string
	Network shared.Network // nil for the operating system's
	Logger  *slog.Logger
}

// Directory is one relay's connection to its fleet. It is safe for concurrent use.
type Directory struct {
	logger       *slog.Logger
	conn         *nats.Conn
	js           jetstream.JetStream
	incarnation  string
	reconnected  chan struct{}
	fleetChanged chan struct{}

	mu         sync.Mutex
	rooms      jetstream.KeyValue
	hooks      Hooks
	self       entity.RelayID
	relays     map[entity.RelayID]*lastHeartbeat
	echoedAt   time.Time // when this relay last heard itself
	heardSince time.Time // since when it has without a break
	placements map[string]stored
}

type dialer struct{ network shared.Network }

func (d dialer) Dial(_, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	return d.network.Dial(ctx, address)
}

// redact returns NATS URLs without their passwords and tokens.
func redact(urls string) string {
	var hosts []string
	for raw := range strings.SplitSeq(urls, ",") {
		if !strings.Contains(raw, "://") {
			raw = "nats://" + raw
		}
		if u, err := url.Parse(strings.TrimSpace(raw)); err == nil {
			hosts = append(hosts, u.Host)
		}
	}
	return strings.Join(hosts, ",")
}

// Connect connects to NATS, and listens for a moment to learn who is in the fleet.
func Connect(cfg Config) (*Directory, error) {
	d := &Directory{
		logger: cfg.Logger, incarnation: rand.Text(), reconnected: make(chan struct{}, 1), fleetChanged: make(chan struct{}, 1),
		relays: map[entity.RelayID]*lastHeartbeat{}, placements: map[string]stored{},
	}
	options := []nats.Option{
		nats.Name("driftless relay"), nats.Timeout(requestTimeout), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		nats.PingInterval(time.Second), nats.FlusherTimeout(requestTimeout),
		nats.ReconnectBufSize(-1), // a heartbeat that arrives late would say that a dead relay is alive
		nats.DisconnectErrHandler(func(c *nats.Conn, err error) {
			if !c.IsClosed() {
				d.logger.Warn("NATS is away: running rooms play on, and new ones are refused", "error", err)
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) {
			d.logger.Info("NATS is back")
			signal(d.reconnected)
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { d.logger.Warn("NATS", "error", err) }),
	}
	if cfg.Network != nil {
		options = append(options, nats.SetCustomDialer(dialer{cfg.Network}), nats.SkipHostLookup())
	}
	var err error
	if d.conn, err = nats.Connect(strings.TrimSpace(cfg.URL), options...); err != nil {
		if _, malformed := errors.AsType[*url.Error](err); malformed {
			return nil, fmt.Errorf("%w: --nats is not a URL such as nats://127.0.0.1:4222", shared.ErrInvalid)
		}
		return nil, fmt.Errorf("cannot reach NATS at %s (start one with nats-server -js): %w", redact(cfg.URL), err)
	}
	if d.js, err = jetstream.New(d.conn); err == nil {
		err = d.discoverRelays()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// bucket opens a bucket, or makes it. An operator who wants it replicated makes it first.
func (d *Directory) bucket(ctx context.Context, name string) (jetstream.KeyValue, error) {
	kv, err := d.js.KeyValue(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		kv, err = d.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: name})
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the NATS bucket %s (is JetStream on, as with nats-server -js?): %w", name, err)
	}
	return kv, nil
}

// ClusterSecret returns the secret that the fleet keeps in NATS, for relays that were given none.
func (d *Directory) ClusterSecret() (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*requestTimeout)
	defer cancel()
	kv, err := d.bucket(ctx, fleetBucket)
	if err != nil {
		return "", err
	}
	secret := rand.Text()
	if _, err = kv.Create(ctx, "secret", []byte(secret)); errors.Is(err, jetstream.ErrKeyExists) {
		var entry jetstream.KeyValueEntry
		if entry, err = kv.Get(ctx, "secret"); err == nil {
			secret = string(entry.Value())
		}
	}
	if err != nil {
		return "", fmt.Errorf("cannot get the cluster secret from NATS: %w", err)
	}
	return secret, nil
}

// Ready returns an error while NATS cannot be reached.
func (d *Directory) Ready() error {
	if !d.conn.IsConnected() {
		return errDown
	}
	return nil
}

// Close ends the connection.
func (d *Directory) Close() { d.conn.Close() }
