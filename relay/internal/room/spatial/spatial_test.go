package spatial_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/spatial"
)

func near(x *spatial.Index[int], center wire.Point, radius float32) map[int]int {
	visits := map[int]int{}
	x.Near(center, radius, func(item int) { visits[item]++ })
	return visits
}

func TestNearFindsAllThatASearchOfEveryItemDoes(t *testing.T) {
	ordinary := rapid.Map(rapid.IntRange(-80, 80), func(n int) float32 { return float32(n) / 2 })
	coordinate := rapid.OneOf(ordinary, ordinary, ordinary, rapid.Float32())
	point := rapid.Custom(func(t *rapid.T) wire.Point {
		return wire.Point{X: coordinate.Draw(t, "x"), Y: coordinate.Draw(t, "y")}
	})
	rapid.Check(t, func(t *rapid.T) {
		x := spatial.NewIndex[int](rapid.SampledFrom([]float32{1e-30, 1, 10, 25, 1e30}).Draw(t, "side"))
		places := map[int]wire.Point{}
		for item, at := range rapid.SliceOfN(point, 30, 30).Draw(t, "places") {
			x.Insert(item, at)
			places[item] = at
		}
		for range 20 {
			item, to := rapid.IntRange(0, 29).Draw(t, "item"), point.Draw(t, "to")
			from, there := places[item]
			places[item] = to
			switch {
			case !there:
				x.Insert(item, to)
			case rapid.Bool().Draw(t, "moves"):
				x.Move(item, from, to)
			default:
				x.Remove(item, from)
				delete(places, item)
			}

			center, radius := point.Draw(t, "center"), math.Abs(float64(coordinate.Draw(t, "radius")))
			visits := near(x, center, float32(radius))
			for item := range 30 {
				at, there := places[item]
				inRange := there && math.Hypot(float64(at.X)-float64(center.X), float64(at.Y)-float64(center.Y)) <= radius
				if n := visits[item]; n > 1 || n == 0 && inRange || n == 1 && !there {
					t.Fatalf("item %d at %v (in the index: %v) was visited %d times", item, at, there, n)
				}
			}
		}
	})
}

func TestNearPassesOverMostOfALargeWorld(t *testing.T) {
	x := spatial.NewIndex[int](10)
	for i := range 100 * 100 {
		x.Insert(i, wire.Point{X: float32(i % 100 * 10), Y: float32(i / 100 * 10)})
	}
	if n := len(near(x, wire.Point{X: 500, Y: 500}, 10)); n < 5 || n > 9 {
		t.Errorf("%d items were visited, where 5 are in range", n)
	}
}

func TestAnItemAtNoRealPointCanBeMovedAndRemoved(t *testing.T) {
	nowhere := wire.Point{X: float32(math.NaN()), Y: float32(math.Inf(-1))}
	x := spatial.NewIndex[int](1)
	x.Insert(1, nowhere)
	x.Insert(2, nowhere)
	x.Move(1, nowhere, wire.Point{X: 5})
	x.Remove(2, nowhere)
	if visits := near(x, wire.Point{}, math.MaxFloat32); len(visits) != 1 || visits[1] != 1 {
		t.Errorf("visits by item: %v, want one of item 1", visits)
	}
}
