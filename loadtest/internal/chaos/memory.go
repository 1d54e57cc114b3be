package chaos

import (
	"cmp"
	"slices"
	"time"
)

const (
	// heapSamples is how many a relay gives in a long run.
	heapSamples = 120
	// minSamples gives each third of a life a median that one outlier does not move.
	minSamples = 9

	mebibyte     = 1 << 20
	heapGrowth   = 1.15
	heapSlack    = 2 * mebibyte
	playerWeight = 128 << 10
	roomWeight   = 512 << 10
)

// memoryRule states when a relay's memory counts as flat.
const memoryRule = "for each process that lived a third of --duration, the median live heap in the last third of its life " +
	"is at most 1.15 times that in the middle third, plus 2 MiB, plus 128 KiB for each player and 512 KiB for each room gained"

// Heap is the verdict on one process of a relay, by Report.MemoryRule.
type Heap struct {
	Relay        int     `json:"relay"`
	LivedSeconds float64 `json:"lived_s"`
	MiddleMiB    float64 `json:"middle_mib"`
	LastMiB      float64 `json:"last_mib"`
	AllowedMiB   float64 `json:"allowed_mib"`
}

// judgeHeaps leaves out the lives that were too short to tell.
func judgeHeaps(lives map[life][]heapSample, duration time.Duration) (heaps []Heap) {
	for l, samples := range lives {
		n := len(samples)
		if n < minSamples || samples[n-1].at-samples[0].at < duration/3 {
			continue
		}
		middle, last := typical(samples[n/3:2*n/3]), typical(samples[2*n/3:])
		allowed := heapGrowth*middle.bytes + heapSlack +
			playerWeight*max(0, last.players-middle.players) + roomWeight*max(0, last.rooms-middle.rooms)
		heaps = append(heaps, Heap{
			Relay: int(l.relay), LivedSeconds: (samples[n-1].at - samples[0].at).Seconds(),
			MiddleMiB: middle.bytes / mebibyte, LastMiB: last.bytes / mebibyte, AllowedMiB: allowed / mebibyte,
		})
	}
	slices.SortFunc(heaps, func(a, b Heap) int { return cmp.Compare(b.LivedSeconds, a.LivedSeconds) })
	return heaps
}

// typical returns the median of each figure.
func typical(samples []heapSample) heapSample {
	var bytes, players, rooms []float64
	for _, s := range samples {
		bytes, players, rooms = append(bytes, s.bytes), append(players, s.players), append(rooms, s.rooms)
	}
	return heapSample{bytes: median(bytes), players: median(players), rooms: median(rooms)}
}

// median needs at least one value, and sorts them.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
