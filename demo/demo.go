package demo

import (
	"context"
	"fmt"
	"os"

	"github.com/driftless-go/driftless/demo/internal/launcher"
)

// Serve is the demo program. It runs three relays, some bots, and the game's page on a loopback HOST:PORT,
// until ctx ends. It prints the page's address, and if open is set asks a browser to show it.
func Serve(ctx context.Context, listen string, open bool) error {
	demo, err := launcher.Start(ctx, launcher.Config{Listen: listen, Browser: true, Progress: os.Stderr})
	if err != nil {
		return err
	}
	defer demo.Close()
	fmt.Printf("Three relays are running. Play at %s\nA second tab is a second player. Ctrl-C stops the demo.\n", demo.URL())
	if open {
		if err := launcher.OpenBrowser(demo.URL()); err != nil {
			fmt.Fprintf(os.Stderr, "Open that address yourself: %v\n", err)
		}
	}
	<-ctx.Done()
	return nil
}
