package scene

import (
	"strconv"

	"github.com/driftless-go/driftless/demo/internal/world"
)

// Looted says that the person has opened a chest, and brings the ring to the front.
func (f *Frame) Looted(item world.Item) {
	f.Panes[f.Home].Post(f.Now, Good, "You found a "+item.String())
	f.inspectorTab, f.Pointer.parked, f.Progress.looted = false, true, true
}

func (p painter) chests(i int) {
	for n, cell := range world.ChestCells {
		p.chest(Locate(i, cell.Centre()), p.Panes[i].Full[n])
	}
}

func (p painter) chest(at point, full bool) {
	p.Box(area(at.X-13, at.Y-12, 26, 24), 6, Background)
	p.Box(area(at.X-11, at.Y-1, 22, 11), 2, wood)
	if !full {
		p.Outline(area(at.X-11, at.Y-11, 22, 11), 4, 1.5, wood)
		return
	}
	p.Box(area(at.X-11, at.Y-10, 22, 12), 5, wood)
	p.Fill(area(at.X-11, at.Y-2, 22, 2), gold)
	p.Outline(area(at.X-11, at.Y-10, 22, 20), 4, 1.5, gold)
	p.Box(area(at.X-3, at.Y-4, 6, 8), 2, gold)
}

// bag shows the person's inventory as one pane has it, ending at end.
func (p painter) bag(i int, end point) {
	const slot = 38
	x := end.X - slot*float32(world.Items)
	p.TextRight(pt(x-4, end.Y), smallFont, muted, "your bag")
	for item, count := range p.Panes[i].Bag.Counts {
		tint := ink
		switch {
		case count != p.Panes[p.Home].Bag.Counts[item]:
			tint = yellow
		case count == 0:
			tint = faint
		}
		p.item(pt(x+11, end.Y), world.Item(item))
		p.Text(pt(x+21, end.Y), smallFont, tint, strconv.Itoa(int(count)))
		x += slot
	}
}

func (p painter) item(at point, item world.Item) {
	switch item {
	case world.Coin:
		p.Disc(at, 6, gold)
		p.Ring(at, 4, 1, wood)
	case world.Key:
		p.Ring(pt(at.X-4, at.Y), 4, 2, blue)
		p.Fill(area(at.X-1, at.Y-1, 8, 2), blue)
		p.Fill(area(at.X+4, at.Y, 2, 4), blue)
	default:
		p.Disc(at, 6, muted)
		p.Disc(pt(at.X-1, at.Y-1), 4, ink)
	}
}
