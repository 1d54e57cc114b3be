package store

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

func TestFullDiskLosesNothingAndHeals(t *testing.T) {
	dir := t.TempDir()
	s, err := open(dir, options{lockWait: lockWait, maxSize: 256 << 10})
	must(t, err)
	must(t, save(s, crates("a", 10, 1, 100)))
	before := readFile(t, s.path)

	mustFail(t, save(s, crates("a", 100, 2, 10_000)), ErrDiskFull, s.path, "free some space")
	var backup bytes.Buffer
	must(t, writeExport(&backup, []Batch{crates("first", 1, 1, 1), crates("second", 100, 1, 10_000)}))
	_, err = s.Import(&backup, "")
	mustFail(t, err, ErrDiskFull)
	if !bytes.Equal(readFile(t, s.path), before) || s.Has("first") {
		t.Error("a failed change has left a trace")
	}

	release := stall(s)
	big, small := start(s, crates("big", 100, 1, 10_000)), start(s, crates("small", 1, 1, 1))
	release()
	mustFail(t, <-big, ErrDiskFull)
	must(t, <-small)
	mustHold(t, s, crates("a", 10, 1, 100), Batch{Room: "big"})

	s.db.MaxSize = 0
	must(t, save(s, crates("big", 100, 1, 10_000)))
	must(t, s.Close())
	mustHold(t, openIn(t, dir), crates("a", 10, 1, 100), crates("big", 100, 1, 10_000), crates("small", 1, 1, 1))
}

func TestFullDiskIsKnownByItsText(t *testing.T) {
	mustFail(t, explain("rooms.db", fmt.Errorf("file resize error: %s", syscall.ENOSPC.Error())), ErrDiskFull)
}

const victimDir = "STORE_TEST_VICTIM_DIR"

func TestMain(m *testing.M) {
	if dir := os.Getenv(victimDir); dir != "" {
		fmt.Fprintln(os.Stderr, saveUntilKilled(dir))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// saveUntilKilled prints the number of each batch that is done.
func saveUntilKilled(dir string) error {
	s, err := Open(dir)
	if err != nil {
		return err
	}
	b, err := load(s, "a")
	for n := int(b.Purged) + 1; err == nil; n++ {
		b = crates("a", 50+n, n, 200)
		b.Purged = shared.Time(n)
		if err = save(s, b); err == nil {
			_, err = fmt.Println(n)
		}
	}
	return err
}

func TestKillAfterDoneLosesNothing(t *testing.T) {
	dir := t.TempDir()
	self, err := os.Executable()
	must(t, err)
	for round := range 3 {
		victim := exec.CommandContext(t.Context(), self)
		victim.Env, victim.Stderr = append(os.Environ(), victimDir+"="+dir), os.Stderr
		out, err := victim.StdoutPipe()
		must(t, err)
		must(t, victim.Start())
		var done int
		for lines, i := bufio.NewReader(out), 0; i <= 2*round; i++ {
			_, err = fmt.Fscanln(lines, &done)
			must(t, err)
		}
		must(t, victim.Process.Kill())
		_ = victim.Wait()

		s := openIn(t, dir)
		got, err := load(s, "a")
		must(t, err)
		n := int(got.Purged)
		if n < done {
			t.Fatalf("batch %d was done, but the file has batch %d", done, n)
		}
		want := crates("a", 50+n, n, 200)
		want.Purged = got.Purged
		mustHold(t, s, want)
		must(t, s.Close())
	}
}

func TestStuckExportHoldsUpNoSave(t *testing.T) {
	s := openIn(t, t.TempDir())
	must(t, save(s, crates("a", 200, 1, 100)))
	r, w := io.Pipe()
	go func() { w.CloseWithError(s.Export(w, "")) }()
	first := make([]byte, 1)
	_, err := io.ReadFull(r, first)
	must(t, err)

	must(t, save(s, crates("a", 200, 2, 10_000))) // the file grows, and is mapped again

	restored := openIn(t, t.TempDir())
	_, err = restored.Import(io.MultiReader(strings.NewReader(string(first)), r), "")
	must(t, err)
	mustHold(t, restored, crates("a", 200, 1, 100))
}
