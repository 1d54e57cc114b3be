package fanout

import "github.com/driftless-go/driftless/internal/link"

// replies holds back a client's replies until the entities that they rest on have been sent.
type replies struct {
	waiting [][]byte
	bytes   int
	inLink  bool // the link has replies that it has yet to send
}

func (r *replies) add(op []byte) {
	r.waiting = append(r.waiting, op)
	r.bytes += len(op)
}

// release hands the waiting replies to the link.
func (r *replies) release(l *link.Link[sentNote]) {
	if len(r.waiting) == 0 {
		return
	}
	for _, op := range r.waiting {
		l.Queue(op)
	}
	*r = replies{inLink: true}
}

// sent notes that the link has no operation left to send.
func (r *replies) sent() { r.inLink = false }
