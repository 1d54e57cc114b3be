package chaos

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"
)

const relayPackage = "github.com/driftless-go/driftless/cmd/relay"

// findRelay returns the program that was asked for, or else the one beside this one, or else one that it builds in dir.
func findRelay(ctx context.Context, asked, dir string) (string, error) {
	if asked != "" {
		path, err := filepath.Abs(asked)
		if err == nil {
			path, err = exec.LookPath(path)
		}
		if err != nil {
			return "", fmt.Errorf("--relay is not a program: %w", err)
		}
		return path, nil
	}
	name := "relay"
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), name)); err == nil {
			return path, nil
		}
	}
	path := filepath.Join(dir, name)
	build := exec.CommandContext(ctx, "go", "build", "-o", path, relayPackage)
	build.Env, build.WaitDelay = append(os.Environ(), "GOTMPDIR="+dir), time.Second
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build the relay (pass --relay, or run this in a clone of Driftless): %w\n%s", err, output)
	}
	return path, nil
}
