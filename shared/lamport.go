package shared

// Lamport is a Lamport clock that counts in microseconds, so that room time can serve
// as a further lower bound. The zero value is ready. It is not safe for concurrent use.
type Lamport struct{ last Time }

// Tick returns a reading above every earlier reading and observation, and at least floor.
func (c *Lamport) Tick(floor Time) Time {
	c.last = max(c.last+1, floor)
	return c.last
}

// Observe raises the clock to a reading made elsewhere.
func (c *Lamport) Observe(t Time) { c.last = max(c.last, t) }

// Last returns the highest reading made or observed.
func (c *Lamport) Last() Time { return c.last }
