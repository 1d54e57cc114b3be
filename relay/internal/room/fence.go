package room

import "github.com/driftless-go/driftless/internal/wire"

// fence holds back a client's good bundles while it has yet to acknowledge a refusal. A client takes all up to its
// last bundle that was shown to be confirmed, so none may be shown past a refusal that it could still miss.
//
// Invariant: bundles leave in the order in which they came. Past twice maxBacklog bytes, the client is dropped.
type fence struct {
	state      fenceState
	refusalSeq uint64   // the packet that has the refusal, once that is sent
	held       [][]byte // encoded, since a parsed bundle points into a frame that is reused
	bytes      int
}

type fenceState uint8

const (
	fenceOpen          fenceState = iota
	fenceRefusalQueued            // closed
	fenceRefusalSent              // closed
)

func (f *fence) closed() bool      { return f.state != fenceOpen }
func (f *fence) close()            { f.state = fenceRefusalQueued }
func (f *fence) open()             { f.state = fenceOpen }
func (f *fence) discard()          { *f = fence{} }
func (f *fence) overflowing() bool { return f.bytes > 2*maxBacklog }

// opsSent notes that every operation so far, and so any refusal, has gone by the given packet.
func (f *fence) opsSent(seq uint64) {
	if f.state == fenceRefusalQueued {
		f.state, f.refusalSeq = fenceRefusalSent, seq
	}
}

// refusalAcked reports whether a client that has applied a packet has the refusal.
func (f *fence) refusalAcked(acked uint64) bool {
	return f.state == fenceRefusalSent && acked >= f.refusalSeq
}

func (f *fence) hold(m *wire.Bundle) {
	encoded := wire.Encode(m)
	f.held = append(f.held, encoded)
	f.bytes += len(encoded)
}

func (f *fence) empty() bool { return len(f.held) == 0 }

func (f *fence) oldest() *wire.Bundle {
	m, _ := wire.ParseAs[*wire.Bundle](f.held[0]) // encoded here
	return m
}

func (f *fence) dropOldest() {
	f.bytes -= len(f.held[0])
	f.held = f.held[1:]
}
