package netsim

import (
	"bytes"
	"context"
	"hash/fnv"
	"math/rand/v2"
	"net"
	"time"
)

const (
	udpHeader = 20 + 8  // IPv4 and UDP
	tcpHeader = 20 + 20 // IPv4 and TCP with no options

	// maxBacklog is how long a packet may queue for a narrow link before it is dropped instead.
	maxBacklog = 250 * time.Millisecond
	// maxInFlight bounds the packets on one link, however wide and slow. Further ones are dropped.
	maxInFlight = 1 << 16
)

// link is one direction between two hosts. Net.mu guards it.
type link struct {
	from, to *Host
	random   *rand.Rand

	Conditions
	cut       bool
	cuts      int       // how often it was cut: a packet arrives only if this stood still meanwhile
	busyUntil time.Time // when a narrow link will have sent all that is queued
	inFlight  int
}

// link returns the link between two hosts. n.mu is held.
func (n *Net) link(from, to *Host) *link {
	key := [2]*Host{from, to}
	l := n.links[key]
	if l == nil {
		names := fnv.New64a()
		_, _ = names.Write([]byte(from.name + "\x00" + to.name))
		l = &link{from: from, to: to, random: rand.New(rand.NewPCG(n.seed, names.Sum64()))} //nolint:gosec // Runs must repeat.
		l.update(&n.faults)
		n.links[key] = l
	}
	return l
}

func (l *link) update(f *faults) {
	cut := f.severed(l.from.name, l.to.name)
	if cut && !l.cut {
		l.cuts++
	}
	l.cut = cut
	l.Conditions = f.conditions(l.from.name, l.to.name)
}

func (l *link) perfect() bool { return !l.cut && l.Conditions == Conditions{} }

func (l *link) chance(p float64) bool { return p > 0 && l.random.Float64() < p }

func (l *link) latency() time.Duration {
	if l.Jitter <= 0 {
		return l.Delay
	}
	return l.Delay + time.Duration(l.random.Int64N(int64(l.Jitter)))
}

// occupy queues size bytes for the link, and returns when the last of them will have left.
func (l *link) occupy(now time.Time, size int) time.Time {
	if l.Bandwidth <= 0 {
		return now
	}
	if l.busyUntil.Before(now) {
		l.busyUntil = now
	}
	l.busyUntil = l.busyUntil.Add(time.Duration(size) * time.Second / time.Duration(l.Bandwidth))
	return l.busyUntil
}

func (l *link) full(now time.Time) bool {
	return l.inFlight >= maxInFlight || (l.Bandwidth > 0 && l.busyUntil.Sub(now) > maxBacklog)
}

// launch puts a packet on the link, with Net.mu held, and returns how many copies are in flight.
// For each, land is called later without Net.mu, with intact false if a cut caught the packet.
func (l *link) launch(packet []byte, land func(packet []byte, intact bool)) (copies int) {
	n, now := l.from.net, time.Now()
	if l.cut || l.chance(l.Loss) || l.full(now) {
		l.from.dropped.Add(1)
		return 0
	}
	copies = 1
	if l.chance(l.Duplicate) {
		copies = 2
	}
	packet, cuts := bytes.Clone(packet), l.cuts
	left := l.occupy(now, len(packet)+udpHeader)
	for range copies {
		l.inFlight++
		n.schedule(left.Add(l.latency()), func() {
			n.mu.Lock()
			l.inFlight--
			intact := l.cuts == cuts
			n.mu.Unlock()
			if !intact {
				l.from.dropped.Add(1)
			}
			land(packet, intact)
		})
	}
	return copies
}

// handshake waits for one round trip between two hosts, and for as long as they are cut apart.
// n.mu is held, and released while it waits.
func (n *Net) handshake(ctx context.Context, from, to *Host) error {
	wake := func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.changed.Broadcast()
	}
	defer context.AfterFunc(ctx, wake)()

	there, back := n.link(from, to), n.link(to, from)
	var due time.Time
	for {
		switch now := time.Now(); {
		case n.closed:
			return net.ErrClosed
		case ctx.Err() != nil:
			return ctx.Err()
		case there.cut || back.cut:
			due = time.Time{}
		case due.IsZero():
			if due = now.Add(there.latency() + back.latency()); due.After(now) {
				n.schedule(due, wake)
			}
			continue
		case !due.After(now):
			return nil
		}
		n.changed.Wait()
	}
}
