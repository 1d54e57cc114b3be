package paper

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	clients    = 8
	objects    = 64
	objectSize = 64

	readInterval = 30 * time.Millisecond
	shortestRest = 100 * time.Millisecond
	longestRest  = 3 * time.Second
)

// invocation is one call in a client's trace.
type invocation struct {
	at     time.Duration
	object int
	write  bool
	// roll is from 0 to 1. The call is timed in the workloads whose timed share is above it,
	// so that all of them are the same trace.
	roll float64
}

// owned returns the objects that a client writes: an eighth of them, and one of its neighbour's.
// Nine objects, each on its own schedule, make 15% of the calls writes, as the paper says they were.
func owned(seed uint64, client int) []int {
	order := rand.New(rand.NewPCG(seed, clients)).Perm(objects)
	mine := make([]int, objects/clients+1)
	for i := range mine {
		mine[i] = order[(client*objects/clients+i)%objects]
	}
	return mine
}

// trace returns one client's calls, in order.
func trace(seed uint64, client int, length time.Duration) (calls []invocation) {
	random := rand.New(rand.NewPCG(seed, uint64(client)))
	upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
	for at := upTo(readInterval); at < length; at += readInterval {
		calls = append(calls, invocation{at, random.IntN(objects), false, random.Float64()})
	}
	for _, object := range owned(seed, client) {
		for at := upTo(longestRest); at < length; at += shortestRest + upTo(longestRest-shortestRest) {
			calls = append(calls, invocation{at, object, true, random.Float64()})
		}
	}
	slices.SortStableFunc(calls, func(a, b invocation) int { return cmp.Compare(a.at, b.at) })
	return calls
}
