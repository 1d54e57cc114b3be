//go:build !js && !windows && !darwin && !desktop

package main

import (
	"fmt"
	"os"

	_ "github.com/driftless-go/driftless/cmd/game/internal/flags" // answers --help and --version
)

const advice = `game: this build has no window. On this system one needs cgo and the X11 and OpenGL headers.
On Debian or Ubuntu:

  sudo apt install gcc libgl1-mesa-dev libxrandr-dev libxcursor-dev libxinerama-dev libxi-dev libxxf86vm-dev
  go run -tags desktop ./cmd/game

Or play the same game in a browser, which needs only Go:

  go run ./cmd/demo
`

func main() {
	fmt.Fprint(os.Stderr, advice)
	os.Exit(1)
}
