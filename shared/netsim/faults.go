package netsim

import "time"

// Conditions describe each direction of a link. The zero value is a perfect link.
type Conditions struct {
	// Delay is the least time from sender to receiver: half the round trip.
	Delay time.Duration
	// Jitter is the most that is added to Delay, drawn evenly for each packet or write.
	// It reorders packets, but never the bytes of a stream.
	Jitter time.Duration
	// Loss and Duplicate are the chances, from 0 to 1, that a packet is lost or arrives twice.
	// Streams suffer neither.
	Loss, Duplicate float64
	// Bandwidth is in bytes a second, headers included, and 0 is unlimited. A packet that would
	// queue for more than a quarter of a second is dropped; a stream's writer waits instead.
	Bandwidth int
}

// worse returns the worse of c and d in each respect.
func (c Conditions) worse(d Conditions) Conditions {
	if c.Bandwidth <= 0 || (d.Bandwidth > 0 && d.Bandwidth < c.Bandwidth) {
		c.Bandwidth = d.Bandwidth
	}
	c.Delay, c.Jitter = max(c.Delay, d.Delay), max(c.Jitter, d.Jitter)
	c.Loss, c.Duplicate = max(c.Loss, d.Loss), max(c.Duplicate, d.Duplicate)
	return c
}

// pair names a link without regard to direction.
type pair [2]string

func pairOf(a, b string) pair { return pair{min(a, b), max(a, b)} }

// direction names one way of a link.
type direction struct{ from, to string }

// faults is what has been ordered. It goes by name, so that it covers hosts not yet made.
type faults struct {
	fallback Conditions
	byLink   map[pair]Conditions
	byHost   map[string]Conditions
	cut      map[direction]bool
	isolated map[string]bool
}

func newFaults() faults {
	return faults{
		byLink:   map[pair]Conditions{},
		byHost:   map[string]Conditions{},
		cut:      map[direction]bool{},
		isolated: map[string]bool{},
	}
}

func (f *faults) conditions(a, b string) Conditions {
	if c, ok := f.byLink[pairOf(a, b)]; ok || a == b {
		return c
	}
	ofA, hasA := f.byHost[a]
	ofB, hasB := f.byHost[b]
	if hasA || hasB {
		return ofA.worse(ofB)
	}
	return f.fallback
}

func (f *faults) severed(from, to string) bool {
	return f.cut[direction{from, to}] || (from != to && (f.isolated[from] || f.isolated[to]))
}

// SetDefault sets the conditions between every two hosts that SetLink and SetHost leave open.
// What a host sends to itself is not affected.
func (n *Net) SetDefault(c Conditions) { n.change(func(f *faults) { f.fallback = c }) }

// SetLink sets the conditions between a and b, both ways.
func (n *Net) SetLink(a, b string, c Conditions) {
	n.change(func(f *faults) { f.byLink[pairOf(a, b)] = c })
}

// SetHost sets the conditions on all the links of a host that have no SetLink.
// A link between two such hosts gets the worse of each field.
func (n *Net) SetHost(name string, c Conditions) { n.change(func(f *faults) { f.byHost[name] = c }) }

// Cut breaks the link between a and b, both ways. Packets are dropped, those in flight too.
// Streams and dials stall with no error, and go on when the link is mended.
func (n *Net) Cut(a, b string) {
	n.change(func(f *faults) {
		f.cut[direction{a, b}] = true
		f.cut[direction{b, a}] = true
	})
}

// CutOneWay is Cut for what one host sends to another. Packets and the bytes of open streams still
// come the other way. A dial needs both ways, so it stalls whichever host makes it.
func (n *Net) CutOneWay(from, to string) {
	n.change(func(f *faults) { f.cut[direction{from, to}] = true })
}

// Mend undoes Cut and CutOneWay, both ways. It does not undo Isolate.
func (n *Net) Mend(a, b string) {
	n.change(func(f *faults) {
		delete(f.cut, direction{a, b})
		delete(f.cut, direction{b, a})
	})
}

// Isolate cuts a host off from all others. Stopping a program on an isolated host is a crash
// that nobody is told of.
func (n *Net) Isolate(name string) { n.change(func(f *faults) { f.isolated[name] = true }) }

// Rejoin undoes Isolate. It does not undo Cut.
func (n *Net) Rejoin(name string) { n.change(func(f *faults) { delete(f.isolated, name) }) }

// Heal undoes all cuts and isolations. Conditions stay as they are.
func (n *Net) Heal() {
	n.change(func(f *faults) {
		clear(f.cut)
		clear(f.isolated)
	})
}

// change edits the faults, and brings existing links and whatever waits on them up to date.
func (n *Net) change(edit func(*faults)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	edit(&n.faults)
	for _, l := range n.links {
		l.update(&n.faults)
	}
	for _, p := range n.openPipes() {
		p.advance()
	}
	n.changed.Broadcast()
}
