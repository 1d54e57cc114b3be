// Command loadtest loads Driftless relays with bots, and checks the promises that they keep.
package main

import "github.com/driftless-go/driftless/loadtest/cli"

func main() { cli.Main() }
