// Package assets holds the web page that is built into the demo. A game has no use for it.
package assets

import (
	"embed"
	"io/fs"
)

//go:embed page
var files embed.FS

// Page returns the web page that loads the game. It expects game.wasm and wasm_exec.js beside it.
func Page() fs.FS {
	page, err := fs.Sub(files, "page")
	if err != nil {
		panic(err) // the path is a constant
	}
	return page
}
