// Package simulation plays every feature against every fault at once, from a seed, in virtual time and on the
// public API, and checks the manual's promises. It has only tests: go test runs a few seeds, and cmd/simulate any number.
//
// A run has a plan, which is drawn from the seed. Players act and faults come and go, the ledger records what the players
// were told, and the fault log what happened to the relays. Then everything heals and is checked, the players leave, every
// relay crashes, and the durable entities are checked again.
//
// A check is waived only by a method of faultLog, each of which quotes the manual.
package simulation
