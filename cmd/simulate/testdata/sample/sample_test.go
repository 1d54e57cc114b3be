// Package sample is a simulation for the tests of cmd/simulate. Some seeds go wrong on purpose.
package sample

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestSimulation(t *testing.T) {
	trace := sha256.New()
	synctest.Test(t, func(t *testing.T) {
		switch os.Getenv("DRIFTLESS_SEED") {
		case "101":
			t.Error("the replicas differ")
		case "102":
			fmt.Fprint(trace, os.Getpid())
		case "103":
			holdUpTime()
		}
		large := map[int]bool{} // it outgrows one table
		for i := range 100_000 {
			large[i] = true
		}
		var mu sync.Mutex
		var workers sync.WaitGroup
		for worker := range 20 {
			workers.Go(func() {
				for range 10 {
					time.Sleep(time.Second)
					mu.Lock()
					fmt.Fprint(trace, worker)
					takeChances(trace)
					mu.Unlock()
				}
			})
		}
		workers.Wait()
	})
	fmt.Printf("digest %x\n", trace.Sum(nil))
}

func takeChances(trace io.Writer) {
	byName, byAddress := map[string]int{}, map[*[]byte]int{}
	for i := range 50 {
		// The garbage is enough to be collected, and moves the addresses from one process to the next.
		garbage := make([]byte, 10_000+os.Getpid()%1000)
		byName[fmt.Sprint(i)], byAddress[&garbage] = i, i
	}
	if testing.Verbose() {
		fmt.Fprint(io.Discard, byName)
	}
	for _, i := range byName {
		fmt.Fprint(trace, i)
	}
	for _, i := range byAddress {
		fmt.Fprint(trace, i)
	}
	closed := make(chan struct{})
	close(closed)
	select {
	case <-closed:
		fmt.Fprint(trace, rand.Int())
	case <-closed:
	}
}

func holdUpTime() {
	for start := time.Now(); time.Since(start) == 0; {
	}
}
