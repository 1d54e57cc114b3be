// Package fleettest has no code, only the tests of a fleet. They have a real NATS server, and so run in real time.
package fleettest
