package main

import (
	"fmt"
	"os"

	"github.com/driftless-go/driftless/relay"
)

type exportCommand struct {
	Data string `required:"" type:"existingdir" placeholder:"DIR" help:"The relay's data folder. A running relay exports at /export on its admin address."`
	Room string `placeholder:"NAME" help:"The one room to export. The default is all."`
}

// Run writes the export.
func (c *exportCommand) Run() error {
	return relay.Export(c.Data, os.Stdout, relay.ExportOptions{Room: c.Room})
}

type importCommand struct {
	Data string   `required:"" placeholder:"DIR" help:"The relay's data folder."`
	As   string   `placeholder:"NAME" help:"A new name for the export's one room. Under its old name, whatever is newer wins."`
	File *os.File `arg:"" help:"The export, or - for standard input."`
}

// Run merges the export.
func (c *importCommand) Run() error {
	entities, err := relay.Import(c.Data, c.File, relay.ImportOptions{As: c.As})
	if err == nil {
		fmt.Printf("Merged %d entities into %s.\n", entities, c.Data)
	}
	return err
}
