package admin

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// visible spells out what would otherwise be unseen, or would reorder the text around it: controls,
// bidi marks, fillers and broken UTF-8. Joiners stay, since Persian and emoji need them.
// The result is still to be escaped for HTML.
func visible(text string) string {
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&b, `\x%02x`, text[0])
		case r == '\u200c', r == '\u200d', unicode.IsGraphic(r) && !unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r):
			b.WriteRune(r)
		case r == '\n':
			b.WriteString(`\n`)
		case r > 0xffff:
			fmt.Fprintf(&b, `\U%08x`, r)
		default:
			fmt.Fprintf(&b, `\u%04x`, r)
		}
		text = text[size:]
	}
	return b.String()
}

// fileName keeps what is safe in a header and on every file system.
func fileName(name string) string {
	const most = 48
	safe := strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-') {
			return r
		}
		return '_'
	}, name)
	return safe[:min(len(safe), most)]
}
