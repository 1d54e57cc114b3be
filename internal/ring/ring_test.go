package ring_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/internal/ring"
)

func TestARingBehavesAsASlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var r ring.Ring[int]
		var model []int
		next := 0
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				for range rapid.IntRange(1, 5).Draw(t, "count") {
					next += 2
					r.Push(next)
					model = append(model, next)
				}
			},
			"pop": func(t *rapid.T) {
				for range rapid.IntRange(0, len(model)).Draw(t, "count") {
					if got := r.Pop(); got != model[0] {
						t.Fatalf("popped %d, want %d", got, model[0])
					}
					model = model[1:]
				}
			},
			"search": func(t *rapid.T) {
				least := rapid.IntRange(0, next+1).Draw(t, "least")
				want, _ := slices.BinarySearch(model, least)
				if got := r.Search(func(n *int) bool { return *n >= least }); got != want {
					t.Fatalf("found %d at %d in %v, want %d", least, got, model, want)
				}
			},
			"": func(t *rapid.T) {
				var items []int
				for i := range r.Len() {
					items = append(items, *r.At(i))
				}
				if !slices.Equal(items, model) {
					t.Fatalf("holds %v, want %v", items, model)
				}
			},
		})
	})
}

func TestAPoppedItemIsLetGo(t *testing.T) {
	var r ring.Ring[*int]
	r.Push(new(int))
	place := r.At(0)
	if r.Pop(); *place != nil {
		t.Fatal("the ring still points to what was popped")
	}
}
