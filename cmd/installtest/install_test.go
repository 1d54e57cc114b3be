//go:build install && unix

package installtest

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/internal/wire"
)

func TestInstall(t *testing.T) {
	user, repository := newUser(t)
	t.Run("a new game", func(t *testing.T) { newGame(t, user) })
	t.Run("go install", func(t *testing.T) { goInstall(t, user) })
	t.Run("a release archive", func(t *testing.T) { releaseArchive(t, user, repository) })
}

func newGame(t *testing.T, user shell) {
	game := user.in(t.TempDir())
	must(t, os.CopyFS(game.dir, os.DirFS("testdata/game")))
	game.run(t, "go", "mod", "init", "game")
	game.run(t, "go", "get", module+"/clientsdk@"+tag)
	game.run(t, "go", "build")
	game.run(t, "go", "get", "-tool", module+"/cmd/relay@"+tag)
	checkVersion(t, "relay", game.run(t, "go", "tool", "relay", "--version"))

	// Run directly, the relay dies with the test. Under the go command it would outlive it.
	relay := game.run(t, "go", "tool", "-n", "relay")
	url := game.serve(t, "quic", relay, "serve", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", "--data", t.TempDir())
	if got := game.run(t, "./game", url); got != "ben sees Argo" {
		t.Errorf("the game printed %q", got)
	}
}

func goInstall(t *testing.T, user shell) {
	bin := t.TempDir()
	user.with("GOBIN="+bin).run(t, "go", "install", module+"/cmd/relay@"+tag, module+"/cmd/loadtest@"+tag, module+"/cmd/demo@"+tag)
	checkPrograms(t, user, bin)
}

func releaseArchive(t *testing.T, user shell, repository string) {
	out := user.in(t.TempDir())
	clone := user.in(repository)
	clone.run(t, "go", "run", "./cmd/release", "--out", out.dir, "--targets", runtime.GOOS+"/"+runtime.GOARCH)
	if left := clone.run(t, "git", "status", "--porcelain", "--ignored"); left != "" {
		t.Errorf("the release changed the clone:\n%s", left)
	}

	name := fmt.Sprintf("driftless_%s_%s_%s", tag, runtime.GOOS, runtime.GOARCH)
	want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(read(t, out.dir, name+".tar.gz"))), name)
	if got := read(t, out.dir, "SHA256SUMS"); got != want {
		t.Errorf("the checksums are %q, want %q", got, want)
	}
	out.run(t, "tar", "-xzf", name+".tar.gz")
	folder := filepath.Join(out.dir, name)
	for file, want := range map[string]string{
		"LICENSE": "MIT", "README.md": "# Driftless", "docs/install.md": "# Install", "THIRD_PARTY_LICENSES": "hajimehoshi/ebiten",
	} {
		if !strings.Contains(read(t, folder, file), want) {
			t.Errorf("%s lacks %q", file, want)
		}
	}
	checkPrograms(t, shell{t.TempDir(), []string{"PATH=" + t.TempDir()}}, folder)
}

// checkPrograms tries the three programs in bin.
func checkPrograms(t *testing.T, user shell, bin string) {
	for _, program := range []string{"relay", "loadtest", "demo"} {
		path := filepath.Join(bin, program)
		checkVersion(t, program, user.run(t, path, "--version"))
		if _, examples, _ := strings.Cut(user.run(t, path, "--help"), "Examples:"); !strings.Contains(examples, program+" ") {
			t.Errorf("the help of %s has no examples", program)
		}
	}
	page := user.serve(t, "http", filepath.Join(bin, "demo"), "--listen", "127.0.0.1:0", "--no-open")
	for path, want := range map[string]string{
		"/": "load.js", "/load.js": "game.wasm", "/wasm_exec.js": "globalThis.Go", "/game.wasm": "\x00asm",
	} {
		if !strings.Contains(get(t, page+path), want) {
			t.Errorf("the demo's %s lacks %q", path, want)
		}
	}
}

func checkVersion(t *testing.T, program, got string) {
	t.Helper()
	if want := fmt.Sprintf("%s %s (wire version %d", program, tag, wire.Version); !strings.HasPrefix(got, want) {
		t.Errorf("the version is %q, which should start with %q", got, want)
	}
}

func read(t *testing.T, dir, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return string(content)
}

func get(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url)
	must(t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	if response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", url, response.Status)
	}
	return string(body)
}
