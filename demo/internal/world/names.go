package world

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/driftless-go/driftless/clientsdk"
)

// LongestName is the most characters of a name that are shown.
const LongestName = 12

const watcherKey = "watcher"

// AsWatcher marks a client that only fills a pane, so that it is not counted as a player.
func AsWatcher() clientsdk.Option { return clientsdk.WithMeta(map[string]string{watcherKey: "yes"}) }

// Watches reports whether a client joined with AsWatcher.
func Watches(p clientsdk.Player) bool { return p.Meta[watcherKey] != "" }

// ShownName makes a name that anyone may have chosen short, printable and not empty.
func ShownName(name string) string {
	var shown []rune
	for _, char := range strings.TrimSpace(name) {
		if unicode.IsPrint(char) && len(shown) < LongestName {
			shown = append(shown, char)
		}
	}
	return cmp.Or(string(shown), "Someone")
}
