// Package launcher runs everything of the demo but its window: three relays on a network
// that can be broken, some bots, and a web server with the game and its controls.
package launcher

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/driftless-go/driftless/demo/internal/cluster"
	"github.com/driftless-go/driftless/shared/netsim"
)

// Config says how to start a demo.
type Config struct {
	// Listen is the HOST:PORT of the web server. The host must be loopback.
	Listen string
	// Browser serves the game to browsers. Except in a release, that needs the go command to build it.
	// Without it only desktop games can join.
	Browser bool
	// Progress gets a line that follows the build. Nil discards it.
	Progress io.Writer
}

// Demo is a running demo.
type Demo struct {
	url     string
	network *netsim.Net
	cluster *cluster.Cluster
	server  *http.Server
}

// Start returns once the demo can be played. Ctx bounds the start only; Close ends the demo.
func Start(ctx context.Context, config Config) (_ *Demo, err error) {
	// The port comes first, so that nobody sits through a build to hear that it is taken.
	listener, err := listen(ctx, config.Listen)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = listener.Close()
		}
	}()
	var game *build
	if config.Browser {
		if game, err = findGame(ctx, config.Progress); err != nil {
			return nil, err
		}
	}

	// Relays warn of every broken link, and here links are broken on purpose.
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	d := &Demo{url: "http://" + listener.Addr().String(), network: netsim.Loopback(uint64(time.Now().UnixNano()))}
	if d.cluster, err = cluster.Start(ctx, d.network, logger); err != nil {
		d.network.Close()
		return nil, err
	}
	d.server = &http.Server{Handler: newHandler(d.cluster, game), ReadHeaderTimeout: 10 * time.Second}
	go func() {
		if err := d.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			logger.Error("the demo's web server stopped", "err", err)
		}
	}()
	return d, nil
}

// URL returns the address of the page, which a desktop game joins too.
func (d *Demo) URL() string { return d.url }

// Close stops the web server, the bots and the relays.
func (d *Demo) Close() {
	_ = d.server.Close()
	d.cluster.Close()
	d.network.Close()
}

func listen(ctx context.Context, address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %q: give HOST:PORT, such as 127.0.0.1:7480", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	if !isLoopback(host) {
		return nil, fmt.Errorf("cannot listen on %s: the demo lets any visitor kill its relays, so it serves only on loopback, such as 127.0.0.1:%s", address, port)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("%w: if another demo or program has that port, stop it or pass --listen 127.0.0.1:0 for a free one", err)
	}
	return listener, nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
