// Package room is one relay's copy of one room: its entities, its players, and what each client and each
// neighbouring relay has yet to be sent.
//
// A Room has no sockets, goroutines or clock, and is not safe for concurrent use. Every method takes a reading of the
// relay's monotonic clock, called now. After any of them the caller calls Tick, which sends what is due and says when
// to call it next.
//
// Room has the entry points and the order of calls. The state belongs to its parts, each of which has a file or a
// package. A part holds only parts that are made before it in New, and never the Room. docs/architecture.md lists them.
package room
