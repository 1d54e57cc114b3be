package releasetest

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// harness may import any layer, since only tests may import it.
const harness = "internal/storytest"

// layers ranks the top folders. One can import itself and those of a lower rank.
var layers = map[string]int{
	"shared": 1, "assets": 1, "entity": 2, "internal": 3, "relay": 4, "clientsdk": 4,
	"loadtest": 5, "demo": 6, "cmd": 7, "examples": 7,
}

// waysIn are public only because Go would not let cmd import them otherwise. Nothing else may rest on them.
var waysIn = []string{"loadtest/cli", "demo", "demo/game"}

// Reading the files, and not asking the go command, covers every platform and build tag at once.
func TestImportsPointOneWay(t *testing.T) {
	root, checked := os.DirFS(moduleRoot), 0
	must(t, fs.WalkDir(root, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") || path.Dir(name) == harness || name[0] == '.' {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join(moduleRoot, name), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		from, _, _ := strings.Cut(name, "/")
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // it has been parsed
			inside, ours := strings.CutPrefix(imported, module)
			if ours && inside == harness {
				t.Errorf("%s imports %s, which is for _test.go files alone", name, inside)
			}
			if ours && from != "cmd" && slices.Contains(waysIn, inside) {
				t.Errorf("%s imports %s, which is for cmd alone", name, inside)
			}
			if to, _, _ := strings.Cut(inside, "/"); ours && to != from {
				if checked++; layers[to] == 0 || layers[to] >= layers[from] {
					t.Errorf("%s imports %s", name, inside)
				}
			}
		}
		return nil
	}))
	if checked == 0 {
		t.Fatal("no imports were found")
	}
}

func TestTheSDKPullsInOnlyWhatAGameNeeds(t *testing.T) {
	everywhere := []string{module + "clientsdk", module + "entity", module + "internal/", module + "shared", "github.com/vmihailenco/"}
	for platform, allowed := range map[string][]string{
		"js/wasm":     everywhere,
		"linux/amd64": append([]string{"github.com/quic-go/", "github.com/gorilla/websocket", "golang.org/x/"}, everywhere...),
	} {
		system, arch, _ := strings.Cut(platform, "/")
		list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", module+"clientsdk")
		list.Env, list.Stderr = append(os.Environ(), "GOOS="+system, "GOARCH="+arch), t.Output()
		out, err := list.Output()
		must(t, err)
		for name := range strings.FieldsSeq(string(out)) {
			if !slices.ContainsFunc(allowed, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				t.Errorf("on %s the SDK needs %s", platform, name)
			}
		}
	}
}
