package cli

import (
	"fmt"
	"os"

	"golang.org/x/term"
)

// progressLine is a line on standard error that is written over. It shows only on a terminal.
type progressLine struct {
	shown bool
	width int
}

func (c common) progress() *progressLine {
	return &progressLine{shown: !c.JSON && term.IsTerminal(int(os.Stderr.Fd()))}
}

func (p *progressLine) set(format string, args ...any) {
	if p.shown {
		text := fmt.Sprintf(format, args...)
		p.width = max(p.width, len(text))
		fmt.Fprintf(os.Stderr, "\r%-*s\r", p.width, text)
	}
}

func (p *progressLine) clear() { p.set("") }
