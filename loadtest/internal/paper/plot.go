package paper

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
)

// The plots have no background, and their colours are middle tones that show on white and on near black.
const (
	ink    = "#768390"
	blue   = "#2f86e0"
	orange = "#d9680f"
	green  = "#269a5b"

	width, height            = 720, 400
	left, right, top, bottom = 70, 540, 44, 344
)

type curve struct {
	label, colour string
	dashed, flat  bool
	means         []float64 // one for each Δ
}

// plot has logarithmic axes: Δ across, and the mean time of a call up.
type plot struct {
	title  string
	deltas []float64
	curves []curve
}

// Plots returns the two plots of the paper's Fig. 8 as SVG, by file name.
func (r Result) Plots() map[string][]byte {
	var deltas []float64
	server, base := curve{label: "remote call", colour: ink, flat: true}, curve{label: untimed.name, colour: green, flat: true}
	for _, c := range r.series(tr10) {
		deltas = append(deltas, c.DeltaMS)
		server.means, base.means = append(server.means, r.Remote.MeanMS), append(base.means, r.Untimed.MeanMS)
	}
	curves := func(w workload, colour string) (calls, receipts curve) {
		calls, receipts = curve{label: w.name, colour: colour}, curve{label: w.name + " + receipt", colour: colour, dashed: true}
		for _, c := range r.series(w) {
			calls.means, receipts.means = append(calls.means, c.MeanMS), append(receipts.means, c.MeanWithReceiptsMS)
		}
		return calls, receipts
	}
	someReads, _ := curves(tr10, blue)
	allReads, _ := curves(tr100, orange)
	someWrites, someReceipts := curves(tw10, blue)
	allWrites, allReceipts := curves(tw100, orange)
	return map[string][]byte{
		"timed-reads.svg":  plot{"Timed reads", deltas, []curve{server, allReads, someReads, base}}.svg(),
		"timed-writes.svg": plot{"Timed writes", deltas, []curve{server, allReceipts, someReceipts, allWrites, someWrites, base}}.svg(),
	}
}

// decades returns the powers of ten between which the curves lie.
func (p plot) decades() (low, high int) {
	least, most := math.Inf(1), 0.0
	for _, c := range p.curves {
		for _, v := range c.means {
			least, most = min(least, visible(v)), max(most, visible(v))
		}
	}
	return int(math.Floor(math.Log10(least))), int(math.Floor(math.Log10(most))) + 1
}

// visible keeps a mean of zero, which a coarse clock can give, on a logarithmic axis.
func visible(ms float64) float64 { return max(ms, 1e-4) }

func (p plot) x(delta float64) float64 {
	first, last := p.deltas[0], p.deltas[len(p.deltas)-1]
	if first == last {
		return (left + right) / 2
	}
	return left + (right-left)*math.Log(delta/first)/math.Log(last/first)
}

func (p plot) y(ms float64) float64 {
	low, high := p.decades()
	return bottom - (bottom-top)*(math.Log10(visible(ms))-float64(low))/float64(high-low)
}

func (p plot) svg() []byte {
	var b bytes.Buffer
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="system-ui, sans-serif" font-size="14" fill="%s">`+"\n", width, height, ink)
	fmt.Fprintf(&b, "<title>%s: the mean time of a call against Δ</title>\n", p.title)
	fmt.Fprintf(&b, `<text x="%d" y="24" font-size="17" font-weight="600">%s</text>`+"\n", left, p.title)
	p.writeAxes(&b)
	for i, c := range p.curves {
		p.writeCurve(&b, c, top+10+24*i)
	}
	b.WriteString("</svg>\n")
	return b.Bytes()
}

func (p plot) writeAxes(b *bytes.Buffer) {
	const grid = `<path d="%s" stroke="` + ink + `" stroke-opacity="0.25"/>` + "\n"
	low, high := p.decades()
	for power := low; power <= high; power++ {
		v := math.Pow10(power)
		fmt.Fprintf(b, grid, fmt.Sprintf("M%d %.1fH%d", left, p.y(v), right))
		fmt.Fprintf(b, `<text x="%d" y="%.1f" text-anchor="end">%s</text>`+"\n", left-8, p.y(v)+5, strconv.FormatFloat(v, 'f', -1, 64))
	}
	for _, delta := range p.deltas {
		fmt.Fprintf(b, grid, fmt.Sprintf("M%.1f %dV%d", p.x(delta), top, bottom))
		fmt.Fprintf(b, `<text x="%.1f" y="%d" text-anchor="middle">%g</text>`+"\n", p.x(delta), bottom+22, delta)
	}
	fmt.Fprintf(b, `<text x="%d" y="%d" text-anchor="middle">Δ (ms)</text>`+"\n", (left+right)/2, height-10)
	fmt.Fprintf(b, `<text transform="translate(16 %d) rotate(-90)" text-anchor="middle">mean time of a call (ms)</text>`+"\n", (top+bottom)/2)
}

func (p plot) writeCurve(b *bytes.Buffer, c curve, legendY int) {
	dashes := "none"
	if c.dashed {
		dashes = "6 4"
	}
	fmt.Fprintf(b, `<path fill="none" stroke="%s" stroke-width="2" stroke-dasharray="%s" d="M%d %dh26M`, c.colour, dashes, right+16, legendY)
	for i, v := range c.means {
		fmt.Fprintf(b, " %.1f %.1f", p.x(p.deltas[i]), p.y(v))
	}
	b.WriteString(`"/>` + "\n")
	for i, v := range c.means {
		if !c.flat || len(c.means) == 1 {
			fmt.Fprintf(b, `<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`+"\n", p.x(p.deltas[i]), p.y(v), c.colour)
		}
	}
	fmt.Fprintf(b, `<text x="%d" y="%d">%s</text>`+"\n", right+48, legendY+5, c.label)
}
