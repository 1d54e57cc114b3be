package launcher

import (
	"fmt"
	"io"
	"os"
	"time"
)

// progressLine shows that a build is under way: on a terminal, with the seconds counting up.
type progressLine struct {
	out   io.Writer
	start time.Time
	// quit is unbuffered, so that a send returns only once the counting has stopped.
	quit chan struct{}
}

func startProgress(out io.Writer) *progressLine {
	if out == nil {
		out = io.Discard
	}
	p := &progressLine{out: out, start: time.Now(), quit: make(chan struct{})}
	p.printf("Building the game for the browser (the first time takes a minute or so)... ")
	go p.count()
	return p
}

func (p *progressLine) count() {
	var tick <-chan time.Time
	if isTerminal(p.out) {
		tick = time.Tick(time.Second)
	}
	for {
		select {
		case <-p.quit:
			return
		case <-tick:
			// Stepping back over the count lets the next one, or the result, replace it.
			p.printf("%3.0f s\b\b\b\b\b", time.Since(p.start).Seconds())
		}
	}
}

func (p *progressLine) stop(succeeded bool) {
	p.quit <- struct{}{}
	if succeeded {
		p.printf("done in %.0f s\n", time.Since(p.start).Seconds())
	} else {
		p.printf("stopped\n")
	}
}

func (p *progressLine) printf(format string, args ...any) { _, _ = fmt.Fprintf(p.out, format, args...) }

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
