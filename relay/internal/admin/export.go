package admin

import (
	"net/http"
	"time"
)

// stallTimeout is how long a download may go unread. An export holds the store open meanwhile.
const stallTimeout = 30 * time.Second

func (s *server) export(w http.ResponseWriter, r *http.Request) {
	query, ok := s.query(w, r)
	if !ok {
		return
	}
	room := query.Get("room")
	name := "driftless"
	if room != "" {
		name += "-" + fileName(room)
	}
	offerFile(w, name+time.Now().UTC().Format("-20060102-150405")+".backup")
	out := &download{w: w}
	err := s.src.Export(out, room)
	if err == nil {
		s.log.Info("exported", "room", visible(room), "bytes", out.size, "operator", r.RemoteAddr)
		return
	}
	s.log.Error("export failed", "room", visible(room), "err", err)
	if out.size > 0 {
		// Only a broken connection keeps half a backup from passing for a whole one.
		panic(http.ErrAbortHandler)
	}
	w.Header().Del("Content-Disposition")
	http.Error(w, "cannot export: "+visible(err.Error()), statusOf(err))
}

// download gives each write its own deadline, since the whole may take any time.
type download struct {
	w    http.ResponseWriter
	size int64
}

func (d *download) Write(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, nil // Even this would send the status.
	}
	allowWriting(d.w, stallTimeout)
	d.size += int64(len(data))
	return d.w.Write(data)
}

func allowWriting(w http.ResponseWriter, d time.Duration) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(d))
}

// offerFile takes a name that needs no quoting.
func offerFile(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}
