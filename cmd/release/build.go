package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const (
	module      = "github.com/driftless-go/driftless"
	gamePackage = "./cmd/game"

	browser target = "js/wasm"
)

var programs = []string{"./cmd/relay", "./cmd/loadtest", "./cmd/demo"}

// target is a GOOS and a GOARCH, with a slash between.
type target string

func (t target) split() (system, arch string) {
	system, arch, _ = strings.Cut(string(t), "/")
	return system, arch
}

// builder builds one release. It writes only under scratch.
type builder struct{ root, scratch, tag string }

func (b builder) overlay() string { return filepath.Join(b.scratch, "overlay.json") }

// buildGame builds the game, and the overlay with which the demo finds it among its embedded files.
func (b builder) buildGame(ctx context.Context) error {
	wasm := filepath.Join(b.scratch, "game.wasm")
	if _, err := b.runGo(ctx, browser, "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", wasm, gamePackage); err != nil {
		return err
	}
	goroot, err := b.runGo(ctx, browser, "env", "GOROOT")
	if err != nil {
		return err
	}
	prebuilt := filepath.Join(b.root, "demo", "internal", "launcher", "prebuilt")
	overlay, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{
		filepath.Join(prebuilt, "game.wasm"):    wasm,
		filepath.Join(prebuilt, "wasm_exec.js"): filepath.Join(goroot, "lib", "wasm", "wasm_exec.js"),
	}})
	if err != nil {
		return err
	}
	return os.WriteFile(b.overlay(), overlay, 0o600)
}

// buildArchive returns the file name and the content of a target's archive. It comes after buildGame.
func (b builder) buildArchive(ctx context.Context, t target) (name string, archive []byte, err error) {
	stage, err := os.MkdirTemp(b.scratch, "")
	if err != nil {
		return "", nil, err
	}
	system, arch := t.split()
	name = fmt.Sprintf("driftless_%s_%s_%s", b.tag, system, arch)
	folder := filepath.Join(stage, name)
	build := []string{
		"build", "-trimpath", "-buildvcs=false", "-overlay", b.overlay(), "-o", folder + string(filepath.Separator),
		"-ldflags=-s -w -X " + module + "/internal/version.release=" + b.tag,
	}
	if _, err := b.runGo(ctx, t, append(build, programs...)...); err != nil {
		return "", nil, err
	}
	files, err := readFiles(os.DirFS(folder), executable, ".")
	if err != nil {
		return "", nil, err
	}
	manual, err := readFiles(os.DirFS(b.root), plain, "LICENSE", "README.md", "docs", "examples")
	if err != nil {
		return "", nil, err
	}
	licences, err := b.licences(ctx, t)
	if err != nil {
		return "", nil, err
	}
	files = slices.Concat(files, manual, []file{{"THIRD_PARTY_LICENSES", plain, licences}})

	extension, pack := ".tar.gz", packTar
	if system == "windows" {
		extension, pack = ".zip", packZip
	}
	var packed bytes.Buffer
	if err := pack(&packed, name, files); err != nil {
		return "", nil, err
	}
	return name + extension, packed.Bytes(), os.RemoveAll(stage)
}

// licences joins the licences and notices of Go and of each module in a target's programs or in the game.
func (b builder) licences(ctx context.Context, t target) ([]byte, error) {
	list := []string{"list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}"}
	native, err := b.runGo(ctx, t, slices.Concat(list, programs)...)
	if err != nil {
		return nil, err
	}
	game, err := b.runGo(ctx, browser, append(list, gamePackage)...)
	if err != nil {
		return nil, err
	}
	goroot, err := b.runGo(ctx, t, "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	modules := strings.Split("Go "+goroot+"\n"+native+"\n"+game, "\n")
	slices.Sort(modules)
	var all bytes.Buffer
	for _, line := range slices.Compact(modules) {
		path, dir, _ := strings.Cut(line, " ")
		for _, pattern := range []string{"LICEN[CS]E*", "COPYING*", "NOTICE*"} {
			names, _ := fs.Glob(os.DirFS(dir), pattern) // the patterns are well formed
			texts, err := readFiles(os.DirFS(dir), plain, names...)
			if err != nil {
				return nil, err
			}
			for _, text := range texts {
				fmt.Fprintf(&all, "==== %s: %s ====\n\n%s\n", path, text.name, text.content)
			}
		}
	}
	return all.Bytes(), nil
}

func (b builder) runGo(ctx context.Context, t target, args ...string) (string, error) {
	system, arch := t.split()
	// An interrupted go command leaves its temporary files behind, so they go where they will be removed.
	return output(ctx, b.root, []string{"GOOS=" + system, "GOARCH=" + arch, "CGO_ENABLED=0", "GOTMPDIR=" + b.scratch}, "go", args...)
}

// output runs a program in dir, with env added to the environment, and returns what it prints.
func output(ctx context.Context, dir string, env []string, program string, args ...string) (string, error) {
	var complaint bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Dir, command.Stderr = dir, &complaint
	command.Env = append(command.Environ(), env...)
	printed, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", program, args[0], err, bytes.TrimSpace(complaint.Bytes()))
	}
	return strings.TrimSpace(string(printed)), nil
}
