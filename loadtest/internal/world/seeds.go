package world

import (
	"fmt"
	"os"
	"strconv"
	"testing"
)

// EachSeed runs a subtest for the seed in DRIFTLESS_SEED, or else for each from 1 to last.
func EachSeed(t *testing.T, last uint64, simulate func(t *testing.T, seed uint64)) {
	run := func(seed uint64) { t.Run(fmt.Sprint(seed), func(t *testing.T) { simulate(t, seed) }) }
	text := os.Getenv("DRIFTLESS_SEED")
	if text == "" {
		for n := range last {
			run(n + 1)
		}
		return
	}
	seed, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf("DRIFTLESS_SEED is %q, which is not a whole number", text)
	}
	run(seed)
}
