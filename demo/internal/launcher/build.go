package launcher

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// build is the game for the browser, held in memory.
type build struct {
	wasm []byte
	// loader is wasm_exec.js, which must come from the toolchain that built wasm.
	loader []byte
}

// findGame returns the game that a release has built in, or else builds it from source.
func findGame(ctx context.Context, progress io.Writer) (*build, error) {
	if game := prebuiltGame(); game != nil {
		return game, nil
	}
	return buildGame(ctx, progress)
}

func buildGame(ctx context.Context, progress io.Writer) (*build, error) {
	if _, err := exec.LookPath("go"); err != nil {
		return nil, errors.New("the demo builds its game with the go command, which is not on PATH: install Go from https://go.dev/dl")
	}
	source, err := findSource(ctx)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "driftless-demo-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	output := filepath.Join(dir, "game.wasm")
	line := startProgress(progress)
	_, err = runGo(ctx, source, "build", "-buildvcs=false", "-ldflags=-s -w", "-o", output, "./cmd/game")
	line.stop(err == nil)
	if err != nil {
		return nil, fmt.Errorf("build the game: %w", err)
	}
	root, err := runGo(ctx, source, "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	var b build
	if b.loader, err = os.ReadFile(filepath.Join(root, "lib", "wasm", "wasm_exec.js")); err != nil {
		return nil, fmt.Errorf("this installation of Go lacks its WebAssembly loader: %w", err)
	}
	b.wasm, err = os.ReadFile(output)
	return &b, err
}

// runGo runs the go command in dir, set up for js/wasm, and returns what it prints.
func runGo(ctx context.Context, dir string, args ...string) (string, error) {
	var complaint bytes.Buffer
	command := exec.CommandContext(ctx, "go", args...)
	command.Dir, command.Stderr = dir, &complaint
	command.Env = append(command.Environ(), "GOOS=js", "GOARCH=wasm", "CGO_ENABLED=0")
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return strings.TrimSpace(string(output)), nil
}
