// Command release builds the archives of a Driftless release, from a clone.
package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

const description = `Build an archive of relay, loadtest and demo for each target, and their checksums. Run it in a clone of Driftless.

Examples:

	go run ./cmd/release --out dist
	go run ./cmd/release --out dist --targets linux/amd64,windows/amd64 --tag v1.0.0`

const allTargets = "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64,windows/arm64"

// validTag admits what is safe both in a file name and in -ldflags.
var validTag = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+_-]*$`)

type flags struct {
	Out     string   `required:"" type:"path" placeholder:"DIR" help:"Folder for the archives and SHA256SUMS."`
	Targets []target `default:"${targets}" enum:"${targets}" placeholder:"OS/ARCH" help:"What to build for. The default is all of ${enum}."`
	Tag     string   `placeholder:"VERSION" help:"The version in the archives' names and in --version. The default is from git describe."`
}

func main() {
	var f flags
	command := kong.Parse(&f, kong.Name("release"), kong.Description(description), kong.Vars{"targets": allTargets})
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	command.FatalIfErrorf(run(ctx, f))
}

func run(ctx context.Context, f flags) error {
	root, err := output(ctx, "", nil, "go", "list", "-m", "-f", "{{.Dir}}", module)
	if err != nil {
		return fmt.Errorf("run this in a clone of Driftless: %w", err)
	}
	if f.Tag == "" {
		if f.Tag, err = output(ctx, root, nil, "git", "describe", "--tags", "--always", "--dirty"); err != nil {
			return fmt.Errorf("name the version with --tag: %w", err)
		}
	}
	if !validTag.MatchString(f.Tag) {
		return fmt.Errorf("%q cannot be a version: give --tag one such as v1.0.0", f.Tag)
	}
	if err := os.MkdirAll(f.Out, 0o755); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "driftless-release-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()

	b := builder{root: root, scratch: scratch, tag: f.Tag}
	fmt.Fprintln(os.Stderr, "Building the game for the browser")
	if err := b.buildGame(ctx); err != nil {
		return err
	}
	var sums strings.Builder
	for _, t := range f.Targets {
		fmt.Fprintln(os.Stderr, "Building for", t)
		name, archive, err := b.buildArchive(ctx, t)
		if err != nil {
			return fmt.Errorf("%s: %w", t, err)
		}
		if err := publish(f.Out, name, archive); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return publish(f.Out, "SHA256SUMS", []byte(sums.String()))
}

func publish(dir, name string, content []byte) error {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, content, 0o644); err != nil {
		return err
	}
	fmt.Println(path)
	return nil
}
