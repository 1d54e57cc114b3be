package canvas

import (
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/gomono"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
)

// The Go typefaces.
var (
	Regular = parse(goregular.TTF)
	Bold    = parse(gobold.TTF)
	Mono    = parse(gomono.TTF)
)

func parse(ttf []byte) *opentype.Font {
	typeface, err := opentype.Parse(ttf)
	if err != nil {
		panic(err) // the bytes are compiled in
	}
	return typeface
}
