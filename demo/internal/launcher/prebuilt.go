package launcher

import "embed"

// prebuilt has the game only in a program that cmd/release built.
//
//go:embed prebuilt
var prebuilt embed.FS

// prebuiltGame returns the game that is built into this program, or nil if there is none.
func prebuiltGame() *build {
	wasm, noWasm := prebuilt.ReadFile("prebuilt/game.wasm")
	loader, noLoader := prebuilt.ReadFile("prebuilt/wasm_exec.js")
	if noWasm != nil || noLoader != nil {
		return nil
	}
	return &build{wasm: wasm, loader: loader}
}
