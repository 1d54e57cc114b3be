package scene

import (
	"strings"
	"unicode"

	"github.com/driftless-go/driftless/demo/internal/world"
)

// Action is something that concerns one person alone, unlike a control.Command. Its value is its key.
type Action rune

// The actions that the session carries out.
const (
	Emote     Action = 'e'
	Cheat     Action = 'x'
	NextRelay Action = 'm'
	// Rename says that Frame.Name has a new value.
	Rename Action = 'n'
)

// The actions that only change the picture.
const (
	toggleRaw     Action = 'r'
	showChests    Action = 'c'
	showInspector Action = 'i'
)

// The characters by which Input.Typed gives the keys that edit a name.
const (
	Backspace = '\b'
	Enter     = '\n'
	Escape    = '\x1b'
)

// tool is a button of the toolbar, or a tab.
type tool struct {
	rect    rect
	action  Action
	label   string
	on, off bool // it is lit; it cannot be used
}

func (f *Frame) tools() []tool {
	name := "Name: " + f.Name
	if f.naming {
		name = string(f.draft) + "_"
	}
	pointed := "one entity"
	if f.Pointed != nil {
		pointed = f.name(f.Pointed.Target)
	}
	place := func(n int) rect {
		const w = (columnWidth - 8) / 2
		return area(columnX(n/2)+float32(n%2)*(w+8), toolbarTop, w, 32)
	}
	card := cardRect(tabsCard)
	return []tool{
		{place(1), Rename, name, f.naming, false},
		{place(2), Emote, "Call something out", false, f.State.Paused},
		{place(3), NextRelay, "Move to the next relay", false, false},
		{place(4), toggleRaw, "Show raw updates", f.Raw, false},
		{place(5), Cheat, "Cheat: paint in white", false, f.State.Paused},
		{area(card.X+8, card.Y+7, 192, 28), showChests, "Chests: causal writes", !f.inspecting(), false},
		{area(card.X+card.W-200, card.Y+7, 192, 28), showInspector, "Copies of " + pointed, f.inspecting(), false},
	}
}

// use carries out what of a tool concerns the picture, and leaves the rest in the intent.
func (f *Frame) use(t tool, intent *Intent) {
	switch {
	case t.off:
	case t.action == Rename && f.naming:
		f.edit(Enter, intent)
	case t.action == Rename:
		f.naming, f.draft = true, nil
	case t.action == toggleRaw:
		f.Raw = !f.Raw
	case t.action == showChests, t.action == showInspector:
		f.inspectorTab, f.Pointer.parked = t.action == showInspector, true
	default:
		intent.Actions = append(intent.Actions, t.action)
	}
}

// edit takes one character of a name that is being typed.
func (f *Frame) edit(char rune, intent *Intent) {
	switch {
	case char == Enter || char == Escape:
		f.naming = false
		if name := strings.TrimSpace(string(f.draft)); char == Enter && name != "" {
			f.Name, intent.Actions = name, append(intent.Actions, Rename)
		}
	case char == Backspace:
		f.draft = f.draft[:max(len(f.draft)-1, 0)]
	case unicode.IsPrint(char) && len(f.draft) < world.LongestName:
		f.draft = append(f.draft, char)
	}
}

// inspecting reports whether the inspector's tab is in front: chosen, or called up by pointing.
func (f *Frame) inspecting() bool {
	return f.inspectorTab || f.Pointed != nil && !f.Pointer.parked
}

func (p painter) toolbar() {
	y := float32(toolbarTop + 16)
	x := p.Text(pt(edge+4, y), headingFont, ink, "Play")
	p.Text(pt(x+8, y), smallFont, muted, "with arrows or W A S D")
	for _, t := range p.tools() {
		plate, text := surface, ink
		switch {
		case t.off:
			text = faint
		case t.on:
			plate = lit
		case t.rect.Contains(p.Pointer.At):
			plate = raised
		}
		p.plate(t.rect, plate, text, rune(t.action), t.label)
	}
}
