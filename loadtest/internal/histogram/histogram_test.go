package histogram

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQuantilesMatchSorting(t *testing.T) {
	var h Histogram
	random := rand.New(rand.NewPCG(1, 2))
	samples := make([]float64, 10_000)
	for i := range samples {
		samples[i] = math.Exp(random.Float64()*20 - 8)
		h.Add(samples[i])
	}
	slices.Sort(samples)
	for _, q := range []float64{0.25, 0.5, 0.99, 1} {
		want := samples[int(math.Ceil(q*float64(len(samples))))-1]
		if got := h.Quantile(q); math.Abs(got/want-1) > 0.004 {
			t.Errorf("quantile %v is %v, want %v", q, got, want)
		}
	}
}

func TestEnds(t *testing.T) {
	var h Histogram
	if got := h.Quantile(0.5); got != 0 {
		t.Errorf("the median of nothing is %v", got)
	}
	for _, v := range []float64{0, -1, math.Inf(1), math.NaN()} {
		h.Add(v)
	}
	if n, median, top := h.Count(), h.Quantile(0.5), h.Quantile(1); n != 4 || median != 0 || top < 1e8 {
		t.Errorf("count %d, median %v, top %v", n, median, top)
	}
}
