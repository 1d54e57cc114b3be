package admin

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"time"
)

// Package net/http/pprof is not used: importing it would put profiles on the default mux of every
// program that embeds a relay. The command line is not served, since it may hold secrets.

// maxRecording keeps a mistyped duration from slowing the relay for hours.
const maxRecording = 10 * time.Minute

func (s *server) profiles(w http.ResponseWriter, _ *http.Request) {
	s.render(w, http.StatusOK, "profiles", pprof.Profiles())
}

func serveProfile(w http.ResponseWriter, r *http.Request) {
	switch name := r.PathValue("name"); name {
	case "profile":
		record(w, r, "30", pprof.StartCPUProfile, pprof.StopCPUProfile)
	case "trace":
		record(w, r, "1", trace.Start, trace.Stop)
	default:
		snapshot(w, r, pprof.Lookup(name))
	}
}

func snapshot(w http.ResponseWriter, r *http.Request, profile *pprof.Profile) {
	query := r.URL.Query()
	if profile == nil {
		http.Error(w, "no such profile: /debug/pprof/ lists them", http.StatusNotFound)
		return
	}
	if query.Has("seconds") {
		http.Error(w, "this profile is a snapshot: take two, and compare them with go tool pprof -base", http.StatusBadRequest)
		return
	}
	if number(query.Get("gc")) > 0 {
		runtime.GC()
	}
	debug := number(query.Get("debug"))
	if debug > 0 {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	} else {
		offerFile(w, profile.Name()+".pprof")
	}
	allowWriting(w, stallTimeout)
	_ = profile.WriteTo(w, debug) // It fails only if the client has gone.
}

// record runs a recorder for the time asked for, or until the client goes. The runtime allows one
// of each at a time.
func record(w http.ResponseWriter, r *http.Request, usualSeconds string, start func(io.Writer) error, stop func()) {
	seconds, err := strconv.ParseFloat(cmp.Or(r.URL.Query().Get("seconds"), usualSeconds), 64)
	if usable := seconds > 0 && seconds <= maxRecording.Seconds(); err != nil || !usable {
		http.Error(w, fmt.Sprintf("set seconds to a number above 0 and up to %.0f", maxRecording.Seconds()), http.StatusBadRequest)
		return
	}
	length := time.Duration(seconds * float64(time.Second))
	allowWriting(w, length+stallTimeout)
	offerFile(w, r.PathValue("name")+".out")
	if err := start(w); err != nil {
		w.Header().Del("Content-Disposition")
		http.Error(w, "wait for the other recording to end: "+err.Error(), http.StatusConflict)
		return
	}
	defer stop()
	select {
	case <-time.After(length):
	case <-r.Context().Done():
	}
}
