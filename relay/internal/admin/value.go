package admin

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// valueText shows a msgpack value much as JSON would. Past limit bytes it stops, with an ellipsis.
func valueText(value []byte, limit int) (text string, whole bool) {
	if len(value) == 0 {
		return "(no value)", true
	}
	// After this every length is backed by bytes and nesting is shallow, so the decoder is safe.
	if entity.Validate(value, shared.MaxValueDepth) != nil {
		return fmt.Sprintf("(%d bytes that are not a value)", len(value)), true
	}
	p := printer{in: msgpack.NewDecoder(bytes.NewReader(value)), limit: limit}
	p.value()
	if text = p.out.String(); len(text) <= limit {
		return text, true
	}
	return strings.ToValidUTF8(text[:limit], "") + "…", false
}

// printer ignores the decoder's errors: the bytes are valid, and each call suits the code peeked at.
type printer struct {
	in    *msgpack.Decoder
	out   strings.Builder
	limit int
}

func (p *printer) value() {
	code, _ := p.in.PeekCode()
	switch {
	case msgpcode.IsFixedMap(code), code == msgpcode.Map16, code == msgpcode.Map32:
		size, _ := p.in.DecodeMapLen()
		p.list("{", size, p.entry, "}")
	case msgpcode.IsFixedArray(code), code == msgpcode.Array16, code == msgpcode.Array32:
		size, _ := p.in.DecodeArrayLen()
		p.list("[", size, p.value, "]")
	case msgpcode.IsString(code):
		text, _ := p.in.DecodeString()
		p.out.WriteString(`"` + visible(quoteEscaper.Replace(text)) + `"`)
	case msgpcode.IsBin(code):
		data, _ := p.in.DecodeBytes()
		fmt.Fprintf(&p.out, "bytes(%x)", data)
	case msgpcode.IsExt(code):
		p.extension()
	case code == msgpcode.Nil:
		_ = p.in.DecodeNil()
		p.out.WriteString("null")
	default:
		scalar, _ := p.in.DecodeInterface() // Only a bool or a number is left.
		fmt.Fprint(&p.out, scalar)
	}
}

func (p *printer) entry() {
	p.value()
	if p.out.Len() <= p.limit {
		p.out.WriteString(": ")
		p.value()
	}
}

func (p *printer) list(opening string, size int, item func(), closing string) {
	p.out.WriteString(opening)
	for i := 0; i < size && p.out.Len() <= p.limit; i++ {
		if i > 0 {
			p.out.WriteString(", ")
		}
		item()
	}
	p.out.WriteString(closing)
}

func (p *printer) extension() {
	const timestamp = -1
	raw, _ := p.in.DecodeRaw()
	kind, size, _ := msgpack.NewDecoder(bytes.NewReader(raw)).DecodeExtHeader()
	if kind == timestamp {
		if t, err := msgpack.NewDecoder(bytes.NewReader(raw)).DecodeTime(); err == nil {
			fmt.Fprintf(&p.out, "time(%s)", t.UTC().Format(time.RFC3339Nano))
			return
		}
	}
	fmt.Fprintf(&p.out, "extension(%d, %x)", kind, []byte(raw[len(raw)-size:]))
}
