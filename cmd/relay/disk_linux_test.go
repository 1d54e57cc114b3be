package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// A limit on the size of the relay's files stands in for a full disk.
func TestAFullDiskIsReportedAndLosesNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	relay, printed := start(t, "--data "+dir)
	room := join(t, printed[1])
	must(t, save(t, room, north, wall{Height: 1}))
	file, err := os.Stat(filepath.Join(dir, "rooms.db"))
	must(t, err)
	var roomy unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &roomy))
	must(t, unix.Prlimit(relay.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(file.Size()), Max: roomy.Max}, nil))

	written := 1
	for ; err == nil && written < 1000; written++ {
		err = save(t, room, entity.Named(fmt.Sprint(written)), wall{Mural: make([]byte, 60_000)})
	}
	if !errors.Is(err, clientsdk.ErrMissed) || !strings.Contains(err.Error(), "may be full") || strings.Contains(err.Error(), dir) {
		t.Fatalf("the receipt should blame the disk, and not name the folder: %v", err)
	}
	mustServe(t, printed, "readyz", http.StatusServiceUnavailable, "disk")
	if n := clientsdk.Open(join(t, printed[2]), walls).Len(); n != written {
		t.Errorf("a new player sees %d of %d walls", n, written)
	}

	must(t, unix.Prlimit(relay.Process.Pid, unix.RLIMIT_FSIZE, &roomy, nil))
	for deadline := time.Now().Add(20 * time.Second); err != nil && time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		err = save(t, room, north, wall{Height: 2})
	}
	must(t, err)
	mustServe(t, printed, "readyz", http.StatusOK)
	must(t, relay.Process.Kill())
	_ = relay.Wait() // it was killed
	if n := strings.Count(output(t, "export --data "+dir), `"kind":"wall"`); n != written {
		t.Fatalf("the disk has %d of %d walls", n, written)
	}
}
