package world

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

// memoryFolder is where Linux has a file system in memory, on which a sync costs nothing.
const memoryFolder = "/dev/shm"

// scratchFolder returns a folder that lasts as long as the test. It is in memory if there is a place
// for that, unless GOTMPDIR names another.
func scratchFolder(t *testing.T) string {
	if os.Getenv("GOTMPDIR") != "" {
		return t.TempDir()
	}
	dir, err := os.MkdirTemp(memoryFolder, "driftless-world-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() {
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	return dir
}

// disk is a machine's data folder.
type disk struct {
	root  string
	forks int
}

func (d *disk) folder() string { return filepath.Join(d.root, strconv.Itoa(d.forks)) }

// fork moves on to a copy of the folder, so that whatever is still written to the old one is lost.
func (d *disk) fork() error {
	files, err := snapshot(d.folder())
	if err != nil {
		return err
	}
	d.forks++
	if err := os.MkdirAll(d.folder(), 0o700); err != nil {
		return err
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(d.folder(), name), content, 0o600); err != nil {
			return err
		}
	}
	return nil
}

// snapshot returns a folder's files as they were at one moment. A save may be under way on another
// thread, so it reads until it has found the same twice.
func snapshot(dir string) (map[string][]byte, error) {
	var previous map[string][]byte
	for {
		files, err := readFiles(dir)
		if err != nil {
			return nil, err
		}
		if previous != nil && maps.EqualFunc(files, previous, bytes.Equal) {
			return files, nil
		}
		previous = files
	}
}

func readFiles(dir string) (map[string][]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	files := map[string][]byte{}
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if errors.Is(err, fs.ErrNotExist) {
			continue // a draft that has just been put in place
		}
		if err != nil {
			return nil, err
		}
		files[entry.Name()] = content
	}
	return files, nil
}
