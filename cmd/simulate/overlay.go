package main

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// These are new files for the standard library, with what the patches call.
var (
	//go:embed additions/runtime.go.txt
	runtimeAddition string
	//go:embed additions/maps.go.txt
	mapsAddition string
	//go:embed additions/sysrand.go.txt
	sysrandAddition string
)

// patch replaces some text throughout a file of the standard library.
type patch struct{ file, old, new string }

// patches take chance and real time out of a program that has one processor. See also runEnvironment.
var patches = []patch{
	// The keys of the hash functions are the same in every process. So is what packages draw from crypto/rand
	// before a test can seed it, such as the names of NATS's inboxes.
	{"runtime/rand.go", "globalRand.state.Init(*seed)", "globalRand.state.Init([32]byte{})"},
	{"crypto/internal/sysrand/rand.go", "err := read(b)", "err := simulationRead(b)"},

	// The order of maps, of select and of timers that are due together comes from the seed. So do random numbers.
	{"runtime/synctest.go", "bubble.now = synctestBaseTime", "bubble.now = synctestBaseTime; simulationBegin()"},
	{"runtime/rand.go", "func rand() uint64 {", "func rand() uint64 { return simulationMapRand() }; func unusedRand() uint64 {"},
	{"runtime/select.go", "cheaprandn(uint32(norder + 1))", "simulationOrder() % uint32(norder + 1)"},
	{"runtime/time.go", "t.rand = cheaprand()", "t.rand = simulationOrder()"},
	{"math/rand/rand.go", "runtime_rand runtime.rand", "runtime_rand runtime.simulationRand"},
	{"math/rand/v2/rand.go", "runtime_rand runtime.rand", "runtime_rand runtime.simulationRand"},
	{"os/tempfile.go", "runtime_rand runtime.rand", "runtime_rand runtime.simulationRand"},

	// The order of a map does not depend on the addresses of its keys. Such a map must fit in one table,
	// so tables are as large as their 16-bit arithmetic allows.
	{"internal/runtime/maps/table.go", "const maxTableCapacity = 1024", "const maxTableCapacity = 1 << 13"},
	{"internal/runtime/maps/table.go", "typ.Hasher(", "m.simulationHash(typ, "},
	{"internal/runtime/maps/map.go", "typ.Hasher(", "m.simulationHash(typ, "},
	{"internal/runtime/maps/runtime.go", "typ.Hasher(", "m.simulationHash(typ, "},
	{"internal/runtime/maps/runtime_fast32.go", "typ.Hasher(", "m.simulationHash(typ, "},
	{"internal/runtime/maps/runtime_fast64.go", "typ.Hasher(", "m.simulationHash(typ, "},

	// A goroutine keeps the processor until it blocks, however long it computes or a system call takes.
	{"runtime/proc.go", "func retake(now int64) uint32 {", "func retake(int64) uint32 { return 0 }; func unusedRetake(now int64) uint32 {"},
	// Goroutines outside the bubble wake in real time, so they must not change the order of those inside.
	{"runtime/proc.go", "if !haveSysmon && next {", "if gp.bubble == nil {"},
	{"runtime/proc.go", "pp.schedtick%61 == 0", "false"},
	// Who gets a mutex does not depend on how long, in real time, each has waited.
	{"internal/sync/mutex.go", "starvationThresholdNs = 1e6", "starvationThresholdNs = 1 << 62"},

	// Garbage is collected only between two instants of virtual time. Which two can vary, so each sync.Pool keeps
	// its contents: the size of a reused buffer can decide how a stream is split into writes.
	{"runtime/synctest.go", "bubble.now = next", "bubble.now = next; simulationCollect(bubble)"},
	{"runtime/mgc.go", "if poolcleanup != nil {", "if poolcleanup != nil && !simulationCollecting {"},
}

// writeOverlay writes patched copies of files under src into scratch, and returns the file to give to go build -overlay.
func writeOverlay(src, scratch string) (string, error) {
	files, err := applyPatches(src, patches)
	if err != nil {
		return "", err
	}
	files["runtime/simulation.go"] = runtimeAddition
	files["internal/runtime/maps/simulation.go"] = mapsAddition
	files["crypto/internal/sysrand/simulation.go"] = sysrandAddition

	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for name, text := range files {
		patched := filepath.Join(scratch, strings.ReplaceAll(name, "/", "-"))
		if err := os.WriteFile(patched, []byte(text), 0o600); err != nil {
			return "", err
		}
		overlay.Replace[filepath.Join(src, name)] = patched
	}
	encoded, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	path := filepath.Join(scratch, "overlay.json")
	return path, os.WriteFile(path, encoded, 0o600)
}

// applyPatches returns the new text of each file that the patches name.
func applyPatches(src string, patches []patch) (map[string]string, error) {
	files := map[string]string{}
	for _, p := range patches {
		if files[p.file] == "" {
			text, err := os.ReadFile(filepath.Join(src, p.file))
			if err != nil {
				return nil, err
			}
			files[p.file] = string(text)
		}
		if !strings.Contains(files[p.file], p.old) {
			return nil, fmt.Errorf("%s no longer has %q: update cmd/simulate/overlay.go", p.file, p.old)
		}
		files[p.file] = strings.ReplaceAll(files[p.file], p.old, p.new)
	}
	return files, nil
}
