package world

import (
	"math"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
)

func TestEveryCellHasItsOwnID(t *testing.T) {
	for cell := range Cell(Cells) {
		if got, ok := CellOf(cell.ID()); !ok || got != cell || cell.Centre().Cell() != cell {
			t.Errorf("cell %d came back as %d, %v, with its centre on %d", cell, got, ok, cell.Centre().Cell())
		}
	}
	for _, id := range []entity.ID{{}, entity.Named("-1"), entity.Named("180"), entity.Named("07"), entity.Spawned(1, 1)} {
		if cell, ok := CellOf(id); ok {
			t.Errorf("%v was taken for cell %d", id, cell)
		}
	}
}

func TestWildValuesStayOnTheFloor(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	for v, want := range map[Vec]Cell{{nan, nan}: 0, {inf, inf}: Cells - 1, {1e9, -inf}: Columns - 1} {
		if got := v.Cell(); got != want {
			t.Errorf("%v is on cell %d, want %d", v, got, want)
		}
	}
	if got := Team(200).String(); got != "bare" {
		t.Errorf("an unknown team is called %q", got)
	}
}

func TestGlideCountsEachBorderAndStopsAtTheWall(t *testing.T) {
	b := body{Avatar: Avatar{At: Vec{1, 1}}}
	for range 5 * time.Second / slice {
		before := b.At.Cell()
		b.glide(Vec{X: 100}, slice)
		if b.At.Cell()-before > 1 {
			t.Fatalf("jumped from cell %d to %d", before, b.At.Cell())
		}
	}
	if b.Crossings != 2 || b.Crossed.Cell().Column() != 2*RegionColumns {
		t.Errorf("%d crossings, the last at %v; want 2, the last into column %d", b.Crossings, b.Crossed, 2*RegionColumns)
	}
	if b.glide(Vec{X: 1}, slice) {
		t.Errorf("still moving at the wall, at %v", b.At)
	}
}

func TestGlideComesToRest(t *testing.T) {
	b := body{Avatar: Avatar{At: Vec{1, 1}}, velocity: Vec{X: topSpeed}}
	for range time.Second / slice {
		b.glide(Vec{}, slice)
	}
	if b.At.X < 1.3 || b.glide(Vec{}, slice) {
		t.Errorf("a second after letting go: at %v with velocity %v; want a short glide, then rest", b.At, b.velocity)
	}
}
