package launcher

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
)

const module = "github.com/driftless-go/driftless"

// findSource returns the root of the module's source. It prefers the source that this
// program was built from, so that the game and the relays speak one protocol.
func findSource(ctx context.Context) (string, error) {
	if _, file, _, ok := runtime.Caller(0); ok && filepath.IsAbs(file) {
		if root := filepath.Join(filepath.Dir(file), "..", "..", ".."); hasGame(root) {
			return root, nil
		}
	}
	if root, err := runGo(ctx, "", "list", "-m", "-f", "{{.Dir}}", module); err == nil && hasGame(root) {
		return root, nil
	}
	// Only a program installed as module@version has a checksum, and so a version that can be fetched.
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Path == module && info.Main.Sum != "" {
		output, err := runGo(ctx, os.TempDir(), "mod", "download", "-json", module+"@"+info.Main.Version)
		var download struct{ Dir string }
		if err == nil && json.Unmarshal([]byte(output), &download) == nil && hasGame(download.Dir) {
			return download.Dir, nil
		}
	}
	return "", errors.New("the demo builds its game from source, and cannot find it: run the demo inside a clone of Driftless")
}

func hasGame(root string) bool {
	_, err := os.Stat(filepath.Join(root, "cmd", "game"))
	return root != "" && err == nil
}
