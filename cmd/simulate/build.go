package main

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
)

// testBinary is the simulation, built.
type testBinary struct {
	path      string
	dir       string // its package's folder, where go test would run it
	unpatched error  // why it has the ordinary runtime, or nil
}

// build compiles a package's tests into scratch, with the patched runtime if it can.
func build(ctx context.Context, pkg, scratch string) (testBinary, error) {
	dir, err := goCommand(ctx, "list", "-f", "{{.Dir}}", pkg)
	if err != nil {
		return testBinary{}, fmt.Errorf("run this at the top of a clone of Driftless, or pass --package: %w", err)
	}
	// Windows needs the extension, and other systems do not mind it.
	test := testBinary{path: filepath.Join(scratch, "simulation.exe"), dir: dir}
	test.unpatched = buildPatched(ctx, pkg, scratch, test.path)
	if test.unpatched == nil {
		return test, nil
	}
	_, err = goCommand(ctx, "test", "-c", "-vet=off", "-o", test.path, pkg)
	return test, err
}

func buildPatched(ctx context.Context, pkg, scratch, binary string) error {
	goroot, err := goCommand(ctx, "env", "GOROOT")
	if err != nil {
		return err
	}
	overlay, err := writeOverlay(filepath.Join(goroot, "src"), scratch)
	if err != nil {
		return err
	}
	_, err = goCommand(ctx, "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary, pkg)
	return err
}

func goCommand(ctx context.Context, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", args[0], err, bytes.TrimSpace(stderr.Bytes()))
	}
	return strings.TrimSpace(string(out)), nil
}
