// Command relay runs a Driftless relay, makes tokens for it, and backs up its rooms.
package main

import (
	"fmt"

	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/internal/version"
)

const description = `A Driftless relay. Every flag of a command is also an environment variable: DRIFTLESS_ and its name.

Examples:

	relay serve
	relay serve --listen 0.0.0.0:7400 --token-secret-file secret.txt
	relay serve --listen 127.0.0.1:7401 --id 1 --peer 2=127.0.0.1:7402 --cluster-secret S
	relay serve --listen 127.0.0.1:7401 --nats nats://127.0.0.1:4222
	relay token --token-secret-file secret.txt --player ana --room 'lobby*'
	relay export --data DIR > backup.jsonl`

func main() {
	var cli struct {
		// DRIFTLESS_VERSION is a likely name in deployment scripts, and must not be read as this flag.
		Version kong.VersionFlag `env:"-" help:"Print the version and exit."`

		Serve  serveCommand  `cmd:"" help:"Serve rooms until interrupted."`
		Token  tokenCommand  `cmd:"" help:"Print a token for a player to join with."`
		Export exportCommand `cmd:"" help:"Write the durable entities of a stopped relay to standard output."`
		Import importCommand `cmd:"" help:"Merge an export into the data folder of a stopped relay."`
	}
	k := kong.Parse(&cli, kong.Name("relay"), kong.Description(description), kong.DefaultEnvars("DRIFTLESS"), limitDefaults(),
		kong.Vars{"version": version.Line("relay", fmt.Sprintf("store format %d", version.StoreFormat))})
	k.FatalIfErrorf(k.Run())
}
