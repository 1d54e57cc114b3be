package relay

import (
	"bytes"
	"fmt"
	"iter"
	"sync"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

var errStopping = fmt.Errorf("%w: the relay is stopping", shared.ErrDisconnected)

// rooms is a relay's rooms, by name. Finding one takes no lock.
type rooms struct {
	relay   *Relay
	byName  sync.Map // of *host
	workers sync.WaitGroup

	mu      sync.Mutex // taken to make or free a room, after that room's own lock
	size    int
	stopped bool
	// leaving has, for each room that has been freed and may still be writing to the disk, its last copy's gone.
	leaving map[string]<-chan struct{}
}

func (rs *rooms) find(name string) *host {
	h, _ := rs.byName.Load(name)
	found, _ := h.(*host)
	return found
}

func (rs *rooms) all() iter.Seq[*host] {
	return func(yield func(*host) bool) {
		for _, h := range rs.byName.Range {
			if !yield(h.(*host)) {
				return
			}
		}
	}
}

func (rs *rooms) count() int {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	return rs.size
}

// open returns a room, which it makes if need be. The room may be freed before the caller gets to it.
func (rs *rooms) open(name string, p placement) (*host, error) {
	if h := rs.find(name); h != nil {
		h.place(p)
		return h, nil
	}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	h := rs.find(name)
	switch limit := rs.relay.cfg.Limits.Rooms; {
	case h != nil:
		return h, nil
	case rs.stopped:
		return nil, errStopping
	case rs.size >= limit:
		return nil, fmt.Errorf("%w: the relay hosts at most %d rooms", shared.ErrLimit, limit)
	}
	h = newHost(rs.relay, name, p)
	rs.byName.Store(name, h)
	rs.size++
	earlier := rs.leaving[name]
	rs.workers.Go(func() { h.start(earlier) })
	return h, nil
}

// remove stops a room's mail and gives up its name, unless mail is waiting and force is not set.
// The two are one step, so whoever is turned away by this copy can open the next at once.
// If it reports true, the caller calls h.writing.Done once it has given the disk all that it will.
func (rs *rooms) remove(h *host, force bool) bool {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	h.inbox.Lock()
	defer h.inbox.Unlock()
	if !force && len(h.inbox.queue) > 0 {
		return false
	}
	h.inbox.shut = true
	h.writing.Add(1)
	rs.workers.Go(func() { rs.retire(h) }) // while closeAll can still find the room, so that it waits for this too
	rs.byName.Delete(h.name)
	rs.size--
	rs.leaving[h.name] = h.gone
	h.counters.AddTo(&rs.relay.counters)
	return true
}

// retire waits until the disk has finished with a copy that has been removed, and then lets the next one load.
func (rs *rooms) retire(h *host) {
	h.writing.Wait()
	close(h.gone)
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if rs.leaving[h.name] == h.gone {
		delete(rs.leaving, h.name)
	}
}

// deliver hands a neighbour's Sync to its room. It never waits for the room.
func (rs *rooms) deliver(from entity.RelayID, link group.Link, frame []byte) error {
	head, err := link.Codec().ParseSyncHead(frame)
	if err != nil {
		return err
	}
	if (head.Epoch != 0) != (rs.relay.fleet != nil) {
		return fmt.Errorf("%w: only a fleet has epochs", shared.ErrProtocol)
	}
	// A neighbour can be quicker than NATS to tell of an epoch, and can still tell when NATS cannot.
	p := placement{Epoch: head.Epoch, Members: head.Members}
	sync := delivery{from: from, link: link, frame: bytes.Clone(frame)}
	for {
		h := rs.find(head.Room)
		if h == nil && head.Wanted {
			h, err = rs.open(head.Room, p)
			if err != nil {
				rs.relay.counters.Add(count.PeerMessagesDropped, 1)
			}
		}
		if h == nil {
			return nil
		}
		h.place(p)
		if h.post(sync) {
			return nil
		}
		// That copy has just been freed, and will not be found again.
	}
}

// pokeAll has every room look at the group again.
func (rs *rooms) pokeAll() {
	for h := range rs.all() {
		h.post(delivery{})
	}
}

// closeAll says goodbye to every client, and lets no more rooms be made.
func (rs *rooms) closeAll() {
	rs.mu.Lock()
	rs.stopped = true
	rs.mu.Unlock()
	for h := range rs.all() {
		h.close()
	}
	rs.workers.Wait()
}
