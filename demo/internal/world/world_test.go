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

func TestGlideSkipsNoCellAndStopsAtTheWall(t *testing.T) {
	a := Avatar{At: Vec{1, 1}}
	for range 5 * time.Second / slice {
		before := a.At.Cell()
		a.glide(Vec{X: 100}, slice)
		if a.At.Cell()-before > 1 {
			t.Fatalf("jumped from cell %d to %d", before, a.At.Cell())
		}
	}
	if a.glide(Vec{X: 1}, slice) || a.Velocity != (Vec{}) {
		t.Errorf("still moving at the wall: %+v", a)
	}
}

func TestGlideComesToRest(t *testing.T) {
	a := Avatar{At: Vec{1, 1}, Velocity: Vec{X: topSpeed}}
	for range time.Second / slice {
		a.glide(Vec{}, slice)
	}
	if a.At.X < 1.3 || a.glide(Vec{}, slice) {
		t.Errorf("a second after letting go: %+v; want a short glide, then rest", a)
	}
}

func TestOnlyASwerveOrABorderIsUrgent(t *testing.T) {
	sent := entity.Motion{Pos: entity.Vec{X: 2, Y: 2}, Vel: entity.Vec{X: 1}}
	for at, want := range map[entity.Vec]bool{{X: 3, Y: 2}: false, {X: 3, Y: 2.5}: true} {
		if got := urgent(entity.Step{Sent: sent, Since: time.Second, Now: entity.Motion{Pos: at}}); got != want {
			t.Errorf("at %v: urgent is %v", at, got)
		}
	}
	sent.Pos.X = RegionColumns - 0.5
	if !urgent(entity.Step{Sent: sent, Since: time.Second, Now: entity.Motion{Pos: sent.After(time.Second)}}) {
		t.Error("a steady course over a border is not urgent")
	}
}

func TestAnyNameCanBeShown(t *testing.T) {
	for name, want := range map[string]string{" Zoë ": "Zoë", "<b>%s\n\u202e": "<b>%s", "": "Someone", "abcdefghijklmnop": "abcdefghijkl"} {
		if got := ShownName(name); got != want {
			t.Errorf("%q is shown as %q, want %q", name, got, want)
		}
	}
}
