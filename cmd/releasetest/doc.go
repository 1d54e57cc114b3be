// Package releasetest holds the module to what it has published: its exported names, its programs' flags,
// and the code and the links in its manual. It also checks that imports point one way,
// and that each piece of state in the two cores is written only by its owner.
//
// After adding a name or a flag, record it in testdata/api.txt:
//
//	go test ./cmd/releasetest -update
package releasetest
