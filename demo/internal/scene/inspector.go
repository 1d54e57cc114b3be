package scene

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// readNews is how long a read's outcome is shown as news. After that the network may have changed.
const readNews = 12 * time.Second

func (p painter) inspector(r rect) {
	if p.Pointed == nil {
		p.Paragraph(area(r.X, r.Y, r.W, 80), smallFont, muted, "Point at a tile or a player to see each pane's copy. "+
			"A relay stamps every write with its clock and its number. Where two copies meet, the later stamp wins.")
	} else {
		p.copies(r, p.Pointed)
	}

	p.Fill(area(r.X, r.Y+72, r.W, 1), raised)
	title, text, tint := "Timed read", "Click a tile or a player. The pane gets a value at most Δ old, or says that it cannot.", muted
	if p.Read != nil {
		title = fmt.Sprintf("Timed read of %s in pane %d, Δ = %s", p.name(p.Read.Target), p.Read.Pane+1, millis(p.Read.Delta))
		text, tint = p.Read.Outcome(), ink
		switch {
		case p.Now.Sub(p.Read.Started) > readNews:
			text, tint = "Earlier: "+text, muted
		case p.Read.Err != nil:
			tint = orange
		}
	}
	p.Text(pt(r.X, r.Y+87), headingFont, blue, title)
	p.Paragraph(area(r.X, r.Y+98, r.W, r.H-94), smallFont, tint, text)
}

func (p painter) copies(r rect, in *Inspection) {
	var latest entity.Version
	for _, c := range in.Copies {
		if v := (entity.Version{Stamp: c.Stamp}); v.Supersedes(latest) {
			latest = v
		}
	}
	for i, c := range in.Copies {
		y := r.Y + 11 + float32(i)*22
		p.Text(pt(r.X, y), smallFont, muted, fmt.Sprintf("Pane %d", i+1))
		p.Box(area(r.X+50, y-7, 14, 14), 3, paintColour(c.Team))
		p.Text(pt(r.X+71, y), smallFont, ink, c.describe(in.Target))
		stamp, note, tint := "no stamp", "", muted
		switch {
		case c.Pending:
			stamp, note = "not stamped yet", "own write"
		case c.Exists && c.Stamp == latest.Stamp:
			stamp, note, tint = stampText(c.Stamp), "latest", green
		case c.Exists:
			stamp, note, tint = stampText(c.Stamp), "older", yellow
		case latest.Stamp != entity.Stamp{}:
			note, tint = "missing", yellow
		}
		p.Text(pt(r.X+172, y), stampFont, tint, stamp)
		p.TextRight(pt(r.X+r.W, y), smallFont, tint, note)
	}
}

func (f *Frame) name(t Target) string {
	switch {
	case t.IsTile():
		return fmt.Sprintf("tile %d, %d", t.Cell.Column()+1, t.Cell.Row()+1)
	case t.Avatar == f.You:
		return "your avatar"
	default:
		return "an avatar"
	}
}

func (c Copy) describe(t Target) string {
	switch {
	case t.IsTile():
		return c.Team.String()
	case c.Exists:
		return fmt.Sprintf("at %.1f, %.1f", c.At.X, c.At.Y)
	default:
		return "not here"
	}
}

// stampText shows a stamp's clock as a time of day, which it stays close to, so that two are easy to compare.
func stampText(s entity.Stamp) string {
	return fmt.Sprintf("%s @%d", s.Clock.Std().Format("15:04:05.000000"), s.Relay)
}

// Outcome says in plain words what came of the read.
func (r *Read) Outcome() string {
	switch {
	case !r.Done:
		return "Asking the relay…"
	case errors.Is(r.Err, shared.ErrDisconnected):
		return "Failed: this pane has no relay just now, so it cannot know how old its copy is."
	case errors.Is(r.Err, shared.ErrUnavailable), errors.Is(r.Err, context.DeadlineExceeded):
		return fmt.Sprintf("Failed after %s: a relay or a player that may hold a newer write gave no answer. "+
			"A timed read fails rather than pass an old value off as fresh.", millis(r.Took))
	case r.Err != nil:
		return fmt.Sprintf("Failed: %v.", r.Err)
	}
	got, had := r.Got.describe(r.Target), r.Before.describe(r.Target)
	change := "The pane already had that."
	if got != had {
		change = fmt.Sprintf("The pane still had it %s.", had)
	}
	if r.Got.Exists && !r.Got.Pending {
		got += ", stamp " + stampText(r.Got.Stamp)
	}
	if !r.Fetched {
		return fmt.Sprintf("Nothing to fetch, as the pane's copy was known to be fresh enough: %s.", got)
	}
	return fmt.Sprintf("Fetched from the relay in %s: %s. %s", millis(r.Took), got, change)
}
