// Package replica is a client's cached copy of a room, with its writes on their way to a relay.
//
// A Replica has no sockets, goroutines or clock, and is not safe for concurrent use. Methods take
// a reading of the client's monotonic clock, called now. After any of them, or any method of its parts,
// the caller calls Tick by the time that Due gives. No wall clock is ever read.
//
// Each piece of state has one owning type, and only that type's methods write it. Replica keeps the entry points
// and the order of calls. The parts in this package share *Entry, and those that do not are packages beside it.
// A part holds only parts that New makes before it, so calls point one way.
package replica
