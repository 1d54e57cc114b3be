//go:build !js

package transport

import (
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

func TestIdentityIsMadeOnce(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "there")
	pins := make([]string, 8)
	var starts sync.WaitGroup
	for i := range pins {
		starts.Go(func() {
			if id, err := LoadIdentity(dir); err == nil {
				pins[i] = id.Pin()
			}
		})
	}
	starts.Wait()
	id, err := LoadIdentity(dir)
	must(t, err)
	for _, pin := range pins {
		if pin != id.Pin() {
			t.Fatalf("got pins %q, then %q", pins, id.Pin())
		}
	}
	_, err = ParseURL("quic://relay?pin=" + id.Pin())
	must(t, err)

	files, err := os.ReadDir(dir)
	must(t, err)
	info, err := files[0].Info()
	must(t, err)
	if len(files) != 1 || (runtime.GOOS != "windows" && info.Mode().Perm() != 0o600) {
		t.Errorf("left %v, with mode %v", files, info.Mode())
	}
}

func TestDamagedIdentityIsReportedNotReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), identityFile)
	must(t, os.WriteFile(path, []byte("-----BEGIN"), 0o600))
	_, err := LoadIdentity(filepath.Dir(path))
	mustSay(t, err, path, "damaged")

	_, err = LoadIdentity(path)
	mustSay(t, err, "choose a directory")
}
