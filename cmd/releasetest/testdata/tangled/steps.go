package tangled

import (
	"image"

	"github.com/driftless-go/driftless/internal/wire"
)

func (l *ledger) add(name string) {
	l.total++
	l.byName[name]++
	l.last.Serial++
	*l = ledger{total: l.total}
}

func (b *box[T]) put(content T) { b.content = content }

func (l *lobby) meddle(b *box[int], m *wire.Event, r *wire.Record, p *image.Point) {
	m.Serial = 1
	r.Version.Term = 1
	*m = wire.Event{}
	l.ledger = &ledger{total: 1}

	l.ledger.total = 1                  // want l.ledger.total is another's field
	l.ledger.total += 2                 // want another's field
	l.ledger.total--                    // want another's field
	l.ledger.byName["ana"] = 1          // want another's field
	l.ledger.recent[0] = 1              // want another's field
	delete(l.ledger.byName, "")         // want another's field
	clear(l.ledger.byName)              // want another's field
	copy(l.ledger.recent[1:], []int{1}) // want another's field
	l.ledger.last = wire.Event{}        // want another's field
	l.ledger.last.Serial = 1            // want l.ledger.last is another's field
	*l.ledger = ledger{}                // want overwrites another's struct
	b.content = 1                       // want another's field
	p.X = 1                             // want another's field
	for l.ledger.total = range 3 {      // want another's field
	}
}

func headers(l *ledger, n int, x any) {
	if m := n + 1; m > 0 {
	}
	if n = 1; n > 0 { // want hides a step
	}
	if l.add(""); n > 0 { // want hides a step
	} else if n++; n > 0 { // want hides a step
	}
	switch n += 2; n { // want hides a step
	}
	switch l.add(""); x.(type) { // want hides a step
	}
}
