//go:build install && unix

package installtest

import (
	"bufio"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	module   = "github.com/driftless-go/driftless"
	checkout = "../.."
	tag      = "v1.99.0"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shell is a folder and an environment to run programs in.
type shell struct {
	dir string
	env []string
}

func (s shell) in(dir string) shell { return shell{dir, s.env} }

func (s shell) with(env ...string) shell { return shell{s.dir, slices.Concat(s.env, env)} }

func (s shell) command(t *testing.T, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = s.dir, s.env, t.Output()
	return cmd
}

// run returns what a program prints, which must succeed.
func (s shell) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := s.command(t, program, args...).Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return strings.TrimSpace(string(out))
}

// serve runs a program until the test ends, and returns the first URL of that scheme that it prints.
func (s shell) serve(t *testing.T, scheme, program string, args ...string) string {
	t.Helper()
	cmd := s.command(t, program, args...)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test has killed it
	pattern := regexp.MustCompile(scheme + `://\S+`)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if url := pattern.FindString(lines.Text()); url != "" {
			return url
		}
	}
	t.Fatalf("%s ended without printing a %s URL", program, scheme)
	return ""
}

// newUser returns the shell of someone with an empty module cache and no network, and the folder of
// the tagged git repository from which they get Driftless. It holds the checkout's files, committed or not.
func newUser(t *testing.T) (user shell, repository string) {
	t.Helper()
	// A git hook's variables would point the commands below at the checkout's repository.
	env := slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return strings.HasPrefix(setting, "GIT_") || strings.HasPrefix(setting, "DRIFTLESS_")
	})
	developer := shell{checkout, env}
	developer.run(t, "go", "mod", "download")
	downloads := filepath.Join(developer.run(t, "go", "env", "GOMODCACHE"), "cache", "download")

	repository = t.TempDir()
	names := developer.run(t, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
	for name := range strings.SplitSeq(strings.TrimSuffix(names, "\x00"), "\x00") {
		content, err := os.ReadFile(filepath.Join(checkout, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue // deleted, and not yet committed
		}
		must(t, err)
		path := filepath.Join(repository, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, content, 0o600))
	}

	user = developer.in(t.TempDir()).with(
		"GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
		"GOPRIVATE="+module, "GONOPROXY="+module, "GOPROXY=file://"+downloads, "GOSUMDB=off", "GOWORK=off", "GOMODCACHE="+t.TempDir(),
		// Building as a release does lets all the checks, and later runs, share what they compile.
		"GOFLAGS=-trimpath -modcacherw -buildvcs=false", "CGO_ENABLED=0",
	)
	git := user.in(repository)
	git.run(t, "git", "init", "--quiet", "--initial-branch=main")
	git.run(t, "git", "add", ".")
	git.run(t, "git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "commit", "--quiet", "--message=Release")
	git.run(t, "git", "tag", tag)
	return user, repository
}
