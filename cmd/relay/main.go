// Command relay runs a Driftless relay.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
)

const description = `A Driftless relay. Every flag is also an environment variable: DRIFTLESS_ and its name.

Examples:

	relay serve
	relay serve --listen 0.0.0.0:7400 --allow-anonymous
	relay serve --id 1 --peer 2=127.0.0.1:7402 --cluster-secret S --listen 127.0.0.1:7401`

type serve struct {
	Listen         string `default:"127.0.0.1:7400" placeholder:"HOST:PORT" help:"Address for QUIC (UDP) and WebSocket (TCP). The default is ${default}."`
	Advertise      string `placeholder:"HOST:PORT" help:"Address that clients are given for this relay, if not the one that it listens on."`
	Data           string `placeholder:"DIR" help:"Folder for the relay's certificate. The default is driftless in the user's configuration folder."`
	AllowAnonymous bool   `help:"Let anyone join. Needed on any address but loopback."`

	ID            uint8    `default:"1" placeholder:"N" group:"Group" help:"This relay's id in its group, from 1."`
	Peer          []string `placeholder:"ID=HOST:PORT" group:"Group" help:"Another member of the group. Give each of them, four at most."`
	ClusterSecret string   `placeholder:"S" group:"Group" help:"Secret that all members share."`

	Grace time.Duration `default:"15s" help:"How long a player can be gone before it leaves the room."`
	Lease time.Duration `default:"5s" help:"How long a client can hold a lazy write back."`

	MaxRooms     int `default:"10000" group:"Limits" help:"Rooms on this relay."`
	MaxPlayers   int `default:"1000" group:"Limits" help:"Players in a room."`
	MaxEntities  int `default:"250000" group:"Limits" help:"Entities in a room."`
	MaxRoomBytes int `default:"268435456" group:"Limits" help:"Bytes of values in a room."`
}

func main() {
	var cli struct {
		Serve serve `cmd:"" help:"Serve rooms until interrupted."`
	}
	k := kong.Parse(&cli, kong.Name("relay"), kong.Description(description), kong.DefaultEnvars("DRIFTLESS"))
	k.FatalIfErrorf(k.Run())
}

// Run serves until a signal comes.
func (s *serve) Run() error {
	cfg, err := s.config()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	r, err := relay.Listen(cfg)
	if err != nil {
		return err
	}
	fmt.Printf("Relay %d is listening on %s. Join a room, such as lobby, at\n  %s\n  %s\n",
		cfg.ID, r.Addr(), r.URL("lobby"), r.WebSocketURL("lobby"))
	return r.Serve(ctx)
}

func (s *serve) config() (relay.Config, error) {
	cfg := relay.Config{
		Listen: s.Listen, Advertise: s.Advertise, DataDir: s.Data, AllowAnonymous: s.AllowAnonymous,
		ID: entity.RelayID(s.ID), ClusterSecret: s.ClusterSecret, Grace: s.Grace, Lease: s.Lease,
		Limits: relay.Limits{Rooms: s.MaxRooms, PlayersPerRoom: s.MaxPlayers, EntitiesPerRoom: s.MaxEntities, BytesPerRoom: s.MaxRoomBytes},
		Logger: slog.New(slog.NewTextHandler(os.Stderr, nil)),
	}
	if s.ID == 0 {
		return cfg, fmt.Errorf("--id is 0, but relay ids start at 1")
	}
	if cfg.DataDir == "" {
		if dir, err := os.UserConfigDir(); err == nil {
			cfg.DataDir = filepath.Join(dir, "driftless")
		} else {
			cfg.Logger.Warn("the certificate will not be kept: pass --data", "error", err)
		}
	}
	var err error
	cfg.Peers, err = parsePeers(s.Peer)
	return cfg, err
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
