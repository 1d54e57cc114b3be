package releasetest

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"strings"
	"testing"
)

const (
	module     = "github.com/driftless-go/driftless/"
	moduleRoot = "../.."
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	must(t, err)
	return strings.ReplaceAll(string(data), "\r\n", "\n") // git may have changed the line ends
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir, command.Stderr = moduleRoot, t.Output()
	out, err := command.Output()
	must(t, err)
	return string(out)
}

// filesWith lists the module's files that have an extension. The walk also makes go test's cache depend on
// them all, which it would not learn from the go commands that these tests run.
func filesWith(t *testing.T, extension string) (names []string) {
	t.Helper()
	must(t, fs.WalkDir(os.DirFS(moduleRoot), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case entry.IsDir() && (entry.Name()[0] == '.' || entry.Name() == "testdata" || name == "dist"):
			return fs.SkipDir
		case path.Ext(name) == extension:
			names = append(names, name)
		}
		return nil
	}))
	return names
}

// compiled imports packages, and all that they import, as the compiler has built them.
func compiled(t *testing.T, files *token.FileSet, packages ...string) types.Importer {
	t.Helper()
	exports := map[string]string{}
	list := append([]string{"list", "-e", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, packages...)
	for line := range strings.Lines(output(t, "go", list...)) {
		name, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[name] = file
	}
	return importer.ForCompiler(files, "gc", func(name string) (io.ReadCloser, error) { return os.Open(exports[name]) })
}
