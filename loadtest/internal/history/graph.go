package history

import "slices"

// reason is why one node precedes another.
type reason uint8

const (
	programOrder reason = iota // also between one deadline and the next
	readsFrom                  // the read second returned the write first
	conflict                   // the read second had the write first in its past, and returned another
	fellDue                    // the timed write first precedes its deadline
	startedAfter               // a deadline precedes the operation second
)

// edge comes from an earlier node. First and second are the operations that justify it.
type edge struct {
	from          int32
	first, second int32
	reason        reason
}

// graph holds the edges into each node.
type graph [][]edge

func (g graph) link(from, to int, why reason, first, second int) {
	g[to] = append(g[to], edge{int32(from), int32(first), int32(second), why})
}

// sort returns the nodes with each after its predecessors, and one cycle from every
// strongly connected component that has any. It is Tarjan's algorithm, without recursion
// because a path can be as long as the history.
func (g graph) sort() (order []int32, cycles [][]edge) {
	type frame struct{ node, number, next int32 }
	var (
		low     = make([]int32, len(g)) // 0 until visited
		placed  = make([]bool, len(g))
		path    []frame
		pending []int32
		visited int32
	)
	visit := func(node int32) {
		visited++
		low[node] = visited
		path, pending = append(path, frame{node, visited, 0}), append(pending, node)
	}
	for root := range g {
		if low[root] == 0 {
			visit(int32(root))
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			if int(top.next) < len(g[top.node]) {
				from := g[top.node][top.next].from
				if low[from] == 0 {
					visit(from)
					continue
				}
				if !placed[from] {
					low[top.node] = min(low[top.node], low[from])
				}
				top.next++
				continue
			}
			path = path[:len(path)-1]
			if low[top.node] < top.number {
				continue
			}
			start := len(pending) - 1
			for pending[start] != top.node {
				start--
			}
			component := pending[start:]
			if len(component) > 1 {
				cycles = append(cycles, g.cycleIn(component))
			}
			for _, node := range component {
				placed[node] = true
			}
			order, pending = append(order, component...), pending[:start]
		}
	}
	return order, cycles
}

// cycleIn returns a shortest cycle through the first node of a component, in forward order.
func (g graph) cycleIn(component []int32) []edge {
	type step struct {
		by edge
		to int32
	}
	members := slices.Sorted(slices.Values(component))
	root := component[0]
	onward := map[int32]step{} // each reached node's way to the root
	for queue := []int32{root}; len(queue) > 0; queue = queue[1:] {
		for _, e := range g[queue[0]] {
			_, inside := slices.BinarySearch(members, e.from)
			if _, reached := onward[e.from]; inside && !reached {
				onward[e.from] = step{e, queue[0]}
				queue = append(queue, e.from)
			}
		}
	}
	var cycle []edge
	for at := root; len(cycle) == 0 || at != root; at = onward[at].to {
		cycle = append(cycle, onward[at].by)
	}
	return cycle
}
