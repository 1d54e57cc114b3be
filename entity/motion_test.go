package entity_test

import (
	"testing"

	"github.com/driftless-go/driftless/entity"
)

func TestDistAndUnit(t *testing.T) {
	mustEqual(t, entity.Vec{X: 1, Y: 1, Z: 1}.Dist(entity.Vec{X: 3, Y: 4, Z: 7}), 7)
	mustEqual(t, entity.Vec{X: 3, Z: -4}.Unit(), entity.Vec{X: 0.6, Z: -0.8})
	mustEqual(t, entity.Vec{Y: 1e-44}.Unit(), entity.Vec{Y: 1})
	mustEqual(t, entity.Vec{}.Unit(), entity.Vec{})
}
