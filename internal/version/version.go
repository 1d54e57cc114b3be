// Package version says which build of Driftless a program is.
package version

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/driftless-go/driftless/internal/wire"
)

// StoreFormat is the version of the data file and of the export that a relay writes.
const StoreFormat = 1

// release overrides the version that the go command records. Set it with
//
//	-ldflags "-X github.com/driftless-go/driftless/internal/version.release=v1.2.3"
var release string

// Line returns what a program prints for --version. Formats are those that it has beside the wire.
func Line(program string, formats ...string) string {
	formats = append([]string{fmt.Sprintf("wire version %d", wire.Version)}, formats...)
	return fmt.Sprintf("%s %s (%s; %s %s/%s)",
		program, cmp.Or(release, recorded(), "devel"), strings.Join(formats, ", "), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// recorded returns the version of the module that holds the main package, or "" if it has none.
func recorded() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return ""
}
