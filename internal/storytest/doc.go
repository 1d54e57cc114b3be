// Package storytest is the harness that the tests of clientsdk and relay share. Only _test.go files may import it.
//
// A story is a short test with real relays and clients, on the simulated network and in the virtual time of
// loadtest/gametest. This package adds ready-made kinds, players whose calls fail the test on an error, and
// assertions. Tests import it with a dot:
//
//	func TestAWriteReachesAnotherRelay(t *testing.T) {
//		Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
//			ana, ben := Join(t, w, 1), Join(t, w, 2)
//			ana.Tiles.MustWrite(X, 7)
//			w.CatchUp()
//			ben.Tiles.MustSee(X, 7)
//		})
//	}
//
// A helper belongs here once both packages need it. The package needs a relay, so it is empty in a browser build.
package storytest
