package gametest_test

import "testing"

// This is in a file of its own, since go doc shows an example's whole file only if that has no tests.
func TestTheExample(t *testing.T) { testASpawnOutlivesItsRelay(t) }
