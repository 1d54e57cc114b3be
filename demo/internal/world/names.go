package world

import (
	"cmp"
	"strings"
	"unicode"
)

// LongestName is the most characters of a name that are shown.
const LongestName = 12

// ShownName makes a name that anyone may have chosen short, printable and not empty.
func ShownName(name string) string {
	var shown []rune
	for _, char := range strings.TrimSpace(name) {
		if unicode.IsPrint(char) && len(shown) < LongestName {
			shown = append(shown, char)
		}
	}
	return cmp.Or(string(shown), "Someone")
}
