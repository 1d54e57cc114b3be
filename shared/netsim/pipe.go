package netsim

import (
	"bytes"
	"cmp"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	// pipeBuffer is how many bytes a stream holds, in flight and unread, before its writer waits.
	pipeBuffer = 256 << 10
	// narrowSegment is the size in which a stream crosses a narrow link, so that packets get a turn.
	narrowSegment = 1460
	// narrowBacklog is how much of a narrow link's queue one stream may fill.
	narrowBacklog = 50 * time.Millisecond
)

// pipe is one direction of a stream. Net.mu guards it, and its methods are called with that held.
type pipe struct {
	link    *link
	serial  uint64
	changed sync.Cond

	flying    []segment // written and not yet arrived, in order
	arrived   [][]byte  // arrived and not yet read
	inFlight  int
	unread    int
	writing   bool // a write is under way, and others wait their turn
	writeDone bool // nothing more can be written
	ended     bool // the end of the stream has arrived
	readDone  bool // nothing more can be read
	refused   bool // the writer has learnt that nobody reads

	readDeadline, writeDeadline deadline
}

type segment struct {
	due    time.Time
	data   []byte
	signal func() // in place of data: what happens on arrival
}

func newPipe(l *link) *pipe {
	n := l.from.net
	n.pipesMade++
	p := &pipe{link: l, serial: n.pipesMade}
	p.changed.L = &n.mu
	n.pipes[p] = struct{}{}
	return p
}

// openPipes returns the pipes, oldest first, so that their readers wake in the same order in every run.
func (n *Net) openPipes() []*pipe {
	return slices.SortedFunc(maps.Keys(n.pipes), func(a, b *pipe) int { return cmp.Compare(a.serial, b.serial) })
}

// room returns how many bytes the next segment may have.
func (p *pipe) room() int {
	room, l := pipeBuffer-p.inFlight-p.unread, p.link
	if l.Bandwidth <= 0 || l.cut {
		return room
	}
	window := float64(l.Bandwidth) * (l.Delay + l.Jitter + narrowBacklog).Seconds()
	if p.inFlight > 0 && float64(p.inFlight) > window {
		return 0
	}
	return min(room, narrowSegment)
}

func (p *pipe) write(data []byte) (written int, err error) {
	for myTurn := false; ; {
		switch {
		case p.writeDone:
			err = net.ErrClosed
		case p.refused:
			err = syscall.EPIPE
		case p.writeDeadline.passed():
			err = os.ErrDeadlineExceeded
		case written == len(data):
		case p.writing && !myTurn, p.room() <= 0:
			p.changed.Wait()
			continue
		default:
			p.writing, myTurn = true, true
			size := min(p.room(), len(data)-written)
			p.send(segment{data: bytes.Clone(data[written : written+size])})
			written += size
			continue
		}
		if myTurn {
			p.writing = false
			p.changed.Broadcast()
		}
		if err != nil {
			return written, opError("write", "tcp", nil, err)
		}
		return written, nil
	}
}

func (p *pipe) send(s segment) {
	n, now := p.link.from.net, time.Now()
	s.due = p.link.occupy(now, len(s.data)+tcpHeader).Add(p.link.latency())
	p.flying = append(p.flying, s)
	p.inFlight += len(s.data)
	if !s.due.After(now) {
		p.advance()
		return
	}
	n.schedule(s.due, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		p.advance()
	})
}

// advance lets the segments arrive that are due, with none overtaking.
func (p *pipe) advance() {
	for now := time.Now(); len(p.flying) > 0 && !p.link.cut && !p.flying[0].due.After(now); {
		s := p.flying[0]
		p.flying[0], p.flying = segment{}, p.flying[1:]
		p.inFlight -= len(s.data)
		if s.signal != nil {
			s.signal()
		} else {
			p.arrived = append(p.arrived, s.data)
			p.unread += len(s.data)
		}
	}
	p.changed.Broadcast()
}

func (p *pipe) read(buf []byte) (int, error) {
	for {
		switch {
		case p.readDone:
			return 0, opError("read", "tcp", nil, net.ErrClosed)
		case p.readDeadline.passed():
			return 0, opError("read", "tcp", nil, os.ErrDeadlineExceeded)
		case p.unread > 0 || len(buf) == 0:
			return p.copyOut(buf), nil
		case p.ended:
			return 0, io.EOF
		}
		p.changed.Wait()
	}
}

func (p *pipe) copyOut(buf []byte) (size int) {
	for len(p.arrived) > 0 && size < len(buf) {
		copied := copy(buf[size:], p.arrived[0])
		size += copied
		if p.arrived[0] = p.arrived[0][copied:]; len(p.arrived[0]) == 0 {
			p.arrived[0], p.arrived = nil, p.arrived[1:]
		}
	}
	p.unread -= size
	p.changed.Broadcast()
	return size
}

// closeWrite sends the end of the stream after what was written.
func (p *pipe) closeWrite() {
	if !p.writeDone {
		p.writeDone = true
		p.writeDeadline.stop()
		p.send(segment{signal: func() { p.ended = true }})
		p.changed.Broadcast()
	}
}

func (p *pipe) closeRead() {
	p.readDone = true
	p.readDeadline.stop()
	p.changed.Broadcast()
}

// refuse fails all further writes, and lets the network forget the pipe. It follows closeRead.
func (p *pipe) refuse() {
	p.refused = true
	delete(p.link.from.net.pipes, p)
	p.changed.Broadcast()
}

// discard closes both ends at once.
func (p *pipe) discard() {
	p.writeDone, p.flying = true, nil
	p.writeDeadline.stop()
	p.closeRead()
	p.refuse()
}
