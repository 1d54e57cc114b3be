package launcher

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/driftless-go/driftless/assets"
	"github.com/driftless-go/driftless/demo/internal/cluster"
	"github.com/driftless-go/driftless/demo/internal/control"
)

const maxCommandSize = 1 << 10

// newHandler serves the controls, and the page too unless game is nil.
func newHandler(c *cluster.Cluster, game *build) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+control.SeatPath, func(w http.ResponseWriter, _ *http.Request) { answer(w, c.Seat()) })
	mux.HandleFunc("POST "+control.StatePath, func(w http.ResponseWriter, _ *http.Request) { answer(w, c.Observe()) })
	mux.HandleFunc("POST "+control.CommandPath, func(w http.ResponseWriter, r *http.Request) {
		var command control.Command
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxCommandSize)).Decode(&command)
		if err == nil {
			err = c.Do(command)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		answer(w, c.Observe())
	})

	if game == nil {
		mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "This demo was started by the desktop game and has no page. For one, run: go run ./cmd/demo", http.StatusNotFound)
		})
		return guard(mux)
	}
	page := http.FileServerFS(assets.Page())
	mux.Handle("GET /{$}", page)
	mux.Handle("GET /{file}", page)
	mux.Handle("GET /game.wasm", file("application/wasm", game.wasm))
	mux.Handle("GET /wasm_exec.js", file("text/javascript", game.loader))
	return guard(mux)
}

// guard keeps other sites' pages out. Such a page sends its own Origin, or,
// if it has pointed its own name at this machine, that name as Host.
func guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origin := r.Header.Get("Origin")
		if !isLoopback((&url.URL{Host: r.Host}).Hostname()) || origin != "" && origin != "http://"+r.Host {
			http.Error(w, "The demo answers only its own page, at a loopback address.", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func answer(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // fails only if the game has gone
}

func file(contentType string, content []byte) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	})
}
