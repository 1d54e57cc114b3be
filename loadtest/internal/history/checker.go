package history

import (
	"fmt"
	"iter"
	"sort"
)

// Sources of a read that are not the index of a write.
const (
	absent  = -1
	thinAir = -2
)

// maxClockEntries holds the vector clocks to 1 GiB.
const maxClockEntries = 1 << 28

// checker is a history indexed for both models. Operations are known by their index.
type checker struct {
	ops     []Op
	source  []int             // the write that each read returned
	writers map[string][]lane // by key

	// A node is an operation, a transaction or a deadline.
	nodeOf  []int
	places  []place
	graph   graph
	clients int
	clocks  []int32 // for each node and client, how many of the client's nodes are at or before it

	violations []Violation
}

// place is where a node stands in program order. A deadline has the zero place.
type place struct {
	client int32 // numbered from 0
	rank   int32 // from 1
}

// lane is one client's writes to one key, in program order.
type lane struct {
	client int32
	writes []int
	ranks  []int32
}

// newChecker builds program order and reads-from. If atomic, a transaction is one node.
func newChecker(ops []Op, atomic bool) (*checker, error) {
	writes, err := validate(ops)
	if err != nil {
		return nil, err
	}
	c := &checker{ops: ops, source: make([]int, len(ops)), nodeOf: make([]int, len(ops))}
	c.placeNodes(atomic)
	c.indexWrites()
	for i, op := range c.reads() {
		write, ok := writes[version{op.Key, op.Value}]
		switch {
		case ok:
			c.source[i] = write
			if c.nodeOf[write] != c.nodeOf[i] {
				c.graph.link(c.nodeOf[write], c.nodeOf[i], readsFrom, write, i)
			}
		case op.Value == 0:
			c.source[i] = absent
		default:
			c.source[i] = thinAir
			c.report(ThinAirRead, fmt.Sprintf("%v returned a value that no recorded write has", op), i)
		}
	}
	return c, nil
}

func (c *checker) placeNodes(atomic bool) {
	latest := map[int]int{} // by client
	for i, op := range c.ops {
		previous, ok := latest[op.Client]
		latest[op.Client] = i
		switch {
		case !ok:
			c.nodeOf[i] = c.addNode(place{int32(c.clients), 1})
			c.clients++
		case atomic && op.Txn != 0 && op.Txn == c.ops[previous].Txn:
			c.nodeOf[i] = c.nodeOf[previous]
		default:
			at := c.placeOf(previous)
			c.nodeOf[i] = c.addNode(place{at.client, at.rank + 1})
			c.graph.link(c.nodeOf[previous], c.nodeOf[i], programOrder, previous, i)
		}
	}
}

func (c *checker) addNode(at place) int {
	c.places, c.graph = append(c.places, at), append(c.graph, nil)
	return len(c.places) - 1
}

func (c *checker) placeOf(op int) place { return c.places[c.nodeOf[op]] }

// clientKey is a key as one client uses it.
type clientKey struct {
	client int
	key    string
}

func (c *checker) indexWrites() {
	c.writers = map[string][]lane{}
	numbers := map[clientKey]int{}
	for i, op := range c.ops {
		if !op.isWrite() {
			continue
		}
		n, ok := numbers[clientKey{op.Client, op.Key}]
		if !ok {
			n = len(c.writers[op.Key])
			numbers[clientKey{op.Client, op.Key}] = n
			c.writers[op.Key] = append(c.writers[op.Key], lane{client: c.placeOf(i).client})
		}
		l := &c.writers[op.Key][n]
		l.writes, l.ranks = append(l.writes, i), append(l.ranks, c.placeOf(i).rank)
	}
}

func (c *checker) reads() iter.Seq2[int, Op] {
	return func(yield func(int, Op) bool) {
		for i, op := range c.ops {
			if !op.isWrite() && !yield(i, op) {
				return
			}
		}
	}
}

// order computes the vector clocks. If there are cycles it reports them and returns false,
// since "before" then means nothing.
func (c *checker) order() (bool, error) {
	if c.clients > 0 && len(c.graph) > maxClockEntries/c.clients {
		return false, fmt.Errorf("%d operations from %d clients are too many to check: record a shorter run", len(c.ops), c.clients)
	}
	order, cycles := c.graph.sort()
	for _, cycle := range cycles {
		steps, evidence := c.describe(cycle)
		c.report(CyclicCO, "an operation is in its own causal past: "+steps, evidence...)
	}
	if len(cycles) > 0 {
		return false, nil
	}
	c.clocks = make([]int32, len(c.graph)*c.clients)
	for _, node := range order {
		clock := c.clock(int(node))
		for _, e := range c.graph[node] {
			for client, rank := range c.clock(int(e.from)) {
				clock[client] = max(clock[client], rank)
			}
		}
		at := c.places[node]
		clock[at.client] = max(clock[at.client], at.rank)
	}
	return true, nil
}

func (c *checker) clock(node int) []int32 { return c.clocks[node*c.clients:][:c.clients] }

// reaches reports whether an operation is part of a node or of its past.
func (c *checker) reaches(op, node int) bool {
	at := c.placeOf(op)
	return c.clock(node)[at.client] >= at.rank
}

// precedes reports whether a read's source is in the past of an operation of another node.
func (c *checker) precedes(source, op int) bool {
	return source == absent || c.nodeOf[source] != c.nodeOf[op] && c.reaches(source, c.nodeOf[op])
}

// lastWrites yields each client's last write to key in the strict past of a node. Whatever
// precedes one of that client's earlier writes precedes this one too, so no other matters.
func (c *checker) lastWrites(key string, node int) iter.Seq[int] {
	return func(yield func(int) bool) {
		clock, at := c.clock(node), c.places[node]
		for _, l := range c.writers[key] {
			limit := clock[l.client]
			if at == (place{l.client, limit}) {
				limit--
			}
			n := sort.Search(len(l.ranks), func(i int) bool { return l.ranks[i] > limit })
			if n > 0 && !yield(l.writes[n-1]) {
				return
			}
		}
	}
}
