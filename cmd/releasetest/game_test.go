//go:build desktop

package releasetest

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestTheDesktopGameAnswersWithNoDisplay(t *testing.T) {
	filesWith(t, ".go")
	game := filepath.Join(t.TempDir(), "game.exe")
	output(t, "go", "build", "-buildvcs=false", "-tags", "desktop", "-o", game, "./cmd/game")
	t.Setenv("DISPLAY", "")
	for flag, want := range map[string]string{"--version": "game ", "--help": "Usage: game"} {
		if got := output(t, game, flag); !strings.HasPrefix(got, want) {
			t.Errorf("%s printed %q", flag, got)
		}
	}
}
