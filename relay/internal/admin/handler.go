// Package admin serves what an operator needs of a relay: health, metrics, profiles, backups, and
// pages of its rooms. It has no login. Whoever can reach its address is an operator, so its guards
// are only against other sites' pages in an operator's browser, and against what players send.
package admin

import (
	"cmp"
	"errors"
	"io"
	"log/slog"
	"net/http"

	"github.com/driftless-go/driftless/shared"
)

// Options are the settings of Handler.
type Options struct {
	// Hosts are the names by which the pages may be asked for, besides localhost and IP addresses.
	// Ports are ignored.
	Hosts []string
	// Logger hears of kicks, exports and failures. Nil discards them.
	Logger *slog.Logger
}

type server struct {
	src Source
	log *slog.Logger
}

// Handler returns all the routes, to be served at the root of an address of their own. Profiles and
// exports move the write deadline as they need, so the server may have a short WriteTimeout.
func Handler(src Source, o Options) http.Handler {
	s := &server{src: src, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler))}

	private := http.NewServeMux()
	private.HandleFunc("GET /{$}", s.overview)
	private.HandleFunc("GET /room", s.room)
	private.HandleFunc("GET /style.css", serveStyle)
	private.HandleFunc("POST /kick", s.kick)
	private.Handle("GET /export", ownLinksOnly(s.export))
	private.HandleFunc("GET /debug/pprof/{$}", s.profiles)
	private.Handle("GET /debug/pprof/{name}", ownLinksOnly(serveProfile))

	// Probes and scrapers come by whatever name their network gives the relay.
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", s.ready)
	mux.Handle("GET /metrics", s.metrics())
	mux.Handle("/", knownHostsOnly(o.Hosts, http.NewCrossOriginProtection().Handler(private)))
	return withPolicy(mux)
}

func (s *server) ready(w http.ResponseWriter, _ *http.Request) {
	if err := s.src.Ready(); err != nil {
		http.Error(w, "not ready: "+visible(err.Error()), http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ready\n")
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, shared.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, shared.ErrInvalid), errors.Is(err, shared.ErrRefused):
		return http.StatusBadRequest
	default:
		return http.StatusInternalServerError
	}
}
