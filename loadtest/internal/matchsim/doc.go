// Package matchsim simulates people who match, play, reload, drop out and leave, while relays crash, and checks the
// promises of docs/matches.md. Package simulation does the same for what happens within one room.
//
// It has only tests: go test runs a few seeds, and cmd/simulate any number, given this package.
package matchsim
