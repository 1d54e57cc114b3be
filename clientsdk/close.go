package clientsdk

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

const (
	// closeTimeout is how long Close waits with none of its last writes getting through. It covers a failover.
	closeTimeout = 4 * time.Second
	// progressInterval is how often it looks whether any has.
	progressInterval = 50 * time.Millisecond
	// goodbyeTimeout is how long a Close that has given up leaves its goodbye to be sent.
	goodbyeTimeout = 100 * time.Millisecond
)

// Close sends pending writes, waits until a relay has them and causal ones are confirmed, and leaves the room.
// It gives up after four seconds in which none got through, and then returns an error, since writes may have been lost.
// The replica can still be looked at afterwards.
func (r *Room) Close() error {
	isFirst := r.closing.CompareAndSwap(false, true)
	if isFirst {
		r.closeErr = r.drain()
		r.mu.Lock()
		r.shut(nil)
		r.mu.Unlock()
		if r.closeErr != nil {
			defer time.AfterFunc(goodbyeTimeout, func() { close(r.overdue) }).Stop()
		}
		r.workers.Wait()
		close(r.gone)
	}
	<-r.gone
	return r.closeErr
}

// drain refuses new writes, and waits for those that have been made.
func (r *Room) drain() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.phase != closed {
		r.refusing = shared.ErrClosed
		r.replica.Transfers.AskHeld(r.now())
		r.replica.Calls.EndAll(shared.ErrClosed)
	}
	acked := r.awaitNone(r.replica.Barriers.PendingBytes, r.replica.Barriers.Flush)
	if !acked {
		return fmt.Errorf("%w: the room was closed with writes that no relay had acknowledged", shared.ErrDisconnected)
	}
	confirmed := r.awaitNone(r.replica.Causal.Unconfirmed, r.replica.Causal.Confirmed)
	if !confirmed {
		return fmt.Errorf("%w from the ring of relays: the room was closed with causal writes that were not confirmed", shared.ErrUnavailable)
	}
	return nil
}

// awaitNone waits on the calls that start makes until no write has got through for closeTimeout, and reports whether left
// reached zero. The caller holds the lock, which is let go meanwhile.
func (r *Room) awaitNone(left func() int, start func(now timebase.Instant) *calls.Call) bool {
	var call *calls.Call
	remaining, progressAt := r.outstanding(), r.now()
	for left() > 0 && r.phase != closed && r.now().Sub(progressAt) < closeTimeout {
		if call == nil || call.Ended() {
			call = r.begin(start)
		}
		r.mu.Unlock()
		select {
		case <-call.Done():
		case <-time.After(progressInterval):
		}
		r.mu.Lock()
		if r.outstanding() < remaining {
			progressAt = r.now()
		}
		remaining = r.outstanding()
	}
	return left() == 0
}

// outstanding falls whenever a write of any kind gets through. A new relay can need live ones again while causal ones wait.
func (r *Room) outstanding() int {
	return r.replica.Barriers.PendingBytes() + r.replica.Causal.Unconfirmed()
}

// shut ends the room for good. The caller holds the lock.
func (r *Room) shut(reason error) {
	if r.phase == closed {
		return
	}
	// A resume that fails or is given up leaves the player its grace, so that the key can be tried again.
	stays := r.phase == joining && r.Resumed()
	r.phase = closed
	r.lastErr = reason
	r.refusing = shared.ErrClosed
	if reason != nil {
		r.refusing = fmt.Errorf("%w: %w", shared.ErrClosed, reason)
	}
	if a := r.current; a != nil {
		r.leave(r.now(), a, stays)
	}
	r.replica.Calls.EndAll(r.refusing)
	r.alarm.Stop()
	r.stop()
	close(r.updated)
}
