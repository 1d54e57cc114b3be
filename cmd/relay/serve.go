package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
)

// adminOffset is how far above the relay's port its admin page is by default.
const adminOffset = 2000

type serveCommand struct {
	Listen    string        `default:"127.0.0.1:7400" placeholder:"HOST:PORT" help:"Address for QUIC (UDP) and WebSocket (TCP). The default is ${default}."`
	Advertise string        `placeholder:"HOST:PORT" help:"Address by which clients and other relays reach this one, if not the one that it listens on."`
	Data      string        `placeholder:"DIR" help:"Folder for durable entities and the relay's certificate. The default is driftless/relay-PORT in the user's configuration folder."`
	Admin     string        `placeholder:"HOST:PORT" help:"Address for health, metrics and the operator's page, or off. It has no login. The default is 127.0.0.1, 2000 ports above --listen."`
	AdminHost []string      `placeholder:"NAME" help:"A name by which the operator's page may be asked for, besides localhost and IP addresses."`
	Grace     time.Duration `default:"15s" help:"How long a player can be gone before it leaves the room."`
	Lease     time.Duration `default:"5s" help:"How long a client can defer a lazy write."`
	LogFormat string        `default:"text" enum:"text,json" help:"text or json."`
	LogLevel  slog.Level    `default:"info" help:"debug, info, warn or error."`

	tokenSecret
	AllowAnonymous      bool     `group:"Access" help:"Let players join with no token. Off loopback, this or a token secret is needed."`
	OnePlayerPerAccount bool     `group:"Access" help:"Have a player who joins a room replace any other of its token's account there."`
	Cert                string   `and:"tls" group:"Access" placeholder:"FILE" help:"PEM certificate for QUIC and wss, read again when it changes."`
	Key                 string   `and:"tls" group:"Access" placeholder:"FILE" help:"Its PEM key."`
	Origin              []string `group:"Access" placeholder:"ORIGIN" help:"A web page that may connect, such as https://game.example or *.example.com. The default is any."`
	TrustProxy          bool     `group:"Access" help:"Take WebSocket clients' addresses from X-Forwarded-For."`

	ID                *uint8   `placeholder:"N" group:"Group or fleet" help:"This relay's id, from 1. The default is 1, or in a fleet a free one."`
	Peer              []string `placeholder:"ID=HOST:PORT" group:"Group or fleet" help:"Another member of a fixed group. Give each of them, four at most."`
	NATS              string   `name:"nats" placeholder:"URL" group:"Group or fleet" help:"NATS server with JetStream, through which relays form a fleet."`
	ClusterSecret     string   `xor:"cluster" placeholder:"S" group:"Group or fleet" help:"Secret that the relays share. A fleet with none keeps one in NATS."`
	ClusterSecretFile string   `xor:"cluster" placeholder:"FILE" group:"Group or fleet" help:"File with that secret."`

	Limits limitFlags `embed:"" prefix:"max-" group:"Limits"`
}

// limitFlags has the fields of relay.Limits.
type limitFlags struct {
	Rooms             int `default:"${Rooms}" help:"Rooms on this relay."`
	Connections       int `default:"${Connections}" help:"Clients connected to this relay."`
	Handshakes        int `default:"${Handshakes}" help:"Connections that are opening."`
	PlayersPerRoom    int `default:"${PlayersPerRoom}" name:"players" help:"Players in a room."`
	EntitiesPerRoom   int `default:"${EntitiesPerRoom}" name:"entities" help:"Entities in a room."`
	BytesPerRoom      int `default:"${BytesPerRoom}" name:"room-bytes" help:"Bytes of values in a room."`
	ValueSize         int `default:"${ValueSize}" help:"Bytes in one entity or event. It can only be lowered."`
	ValueDepth        int `default:"${ValueDepth}" help:"Nesting in one entity or event. It can only be lowered."`
	MessagesPerSecond int `default:"${MessagesPerSecond}" help:"Messages from one player, averaged over ten seconds."`
	BytesPerSecond    int `default:"${BytesPerSecond}" help:"Bytes from one player, averaged over ten seconds."`
	DiskMiB           int `default:"${DiskMiB}" name:"disk-mib" help:"Size of the data file past which durable entities cannot grow."`
	SpectatorsPerRoom int `default:"${SpectatorsPerRoom}" name:"spectators" help:"Spectators in a room, besides its players."`
}

func limitDefaults() kong.Vars {
	vars := kong.Vars{}
	for field, value := range reflect.ValueOf(relay.DefaultLimits()).Fields() {
		vars[field.Name] = fmt.Sprint(value)
	}
	return vars
}

// Run serves until a signal comes. A second one ends the process at once.
func (s *serveCommand) Run() error {
	cfg, err := s.config()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	r, err := relay.Listen(cfg)
	if err != nil {
		return err
	}
	fmt.Printf("Relay %d is listening on %s. Join a room, such as lobby, at\n  %s\n  %s\n",
		r.ID(), r.Addr(), r.URL("lobby"), r.WebSocketURL("lobby"))
	if url := r.AdminURL(); url != "" {
		fmt.Println("Look inside it at", url)
	}
	cfg.Logger.Info("serving", "id", r.ID(), "address", r.Addr(), "data", cfg.DataDir)
	defer cfg.Logger.Info("stopped")
	return r.Serve(ctx)
}

func (s *serveCommand) config() (cfg relay.Config, err error) {
	cfg = relay.Config{
		Listen: s.Listen, Advertise: s.Advertise, NATS: s.NATS, Grace: s.Grace, Lease: s.Lease, Limits: relay.Limits(s.Limits),
		AllowAnonymous: s.AllowAnonymous, CertFile: s.Cert, KeyFile: s.Key, Origins: s.Origin, TrustProxy: s.TrustProxy,
		OnePlayerPerAccount: s.OnePlayerPerAccount, AdminHosts: s.AdminHost, Logger: s.logger(),
	}
	if s.ID != nil {
		if cfg.ID = entity.RelayID(*s.ID); cfg.ID == 0 {
			return cfg, errors.New("--id is 0, but relay ids start at 1")
		}
	}
	_, portText, _ := net.SplitHostPort(strings.TrimSpace(s.Listen)) // the relay says what is wrong with it
	port, _ := strconv.Atoi(portText)
	cfg.DataDir, cfg.Admin = s.dataDir(port, cfg.Logger), s.adminAddress(port)
	if cfg.TokenSecret, err = readSecret(s.TokenSecret, s.TokenSecretFile); err != nil {
		return cfg, err
	}
	if cfg.ClusterSecret, err = readSecret(s.ClusterSecret, s.ClusterSecretFile); err != nil {
		return cfg, err
	}
	cfg.Peers, err = parsePeers(s.Peer)
	return cfg, err
}

func (s *serveCommand) logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: s.LogLevel}
	if s.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

// dataDir gives each port a folder of its own, so that several relays can run on one machine with no flags.
func (s *serveCommand) dataDir(port int, logger *slog.Logger) string {
	if s.Data != "" {
		return s.Data
	}
	if dir, err := os.UserConfigDir(); err == nil && port != 0 {
		return filepath.Join(dir, "driftless", fmt.Sprint("relay-", port))
	}
	logger.Warn("with no --data, durable kinds are refused and the certificate is not kept")
	return ""
}

// adminAddress falls back to any free port if the default one is taken, which is no reason not to serve players.
func (s *serveCommand) adminAddress(port int) string {
	if s.Admin == "off" {
		return ""
	}
	if s.Admin != "" {
		return s.Admin
	}
	address := fmt.Sprint("127.0.0.1:", port+adminOffset)
	if probe, err := net.Listen("tcp", address); err == nil && probe.Close() == nil && port != 0 {
		return address
	}
	return "127.0.0.1:0"
}

func parsePeers(flags []string) (map[entity.RelayID]string, error) {
	peers := map[entity.RelayID]string{}
	for _, flag := range flags {
		number, address, ok := strings.Cut(flag, "=")
		id, err := strconv.ParseUint(strings.TrimSpace(number), 10, 8)
		if !ok || err != nil {
			return nil, fmt.Errorf("--peer is %q, but must be ID=HOST:PORT with an id from 1 to 255, as in 2=10.0.0.2:7400", flag)
		}
		if _, twice := peers[entity.RelayID(id)]; twice {
			return nil, fmt.Errorf("--peer gives relay %d twice", id)
		}
		peers[entity.RelayID(id)] = address
	}
	return peers, nil
}
