package relay

import (
	"sync"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room"
)

// maxInbox is how many bytes from neighbours can wait for one room. Past it they are dropped and
// counted, and the room asks for everything again.
const maxInbox = 64 << 20

// resyncPause keeps a neighbour whose every Sync is malformed from being asked for the room without rest.
const resyncPause = 10 * time.Second

// inbox is a room's mail from those who serve many rooms, and so must not wait for one.
type inbox struct {
	sync.Mutex
	queue                        []delivery
	bytes                        int
	delivering, overflowed, shut bool
}

// delivery is a Sync from a neighbour, or something to do with the room. The zero value only wakes it.
type delivery struct {
	from  entity.RelayID
	link  group.Link
	frame []byte
	do    func(now timebase.Instant, r *room.Room)
}

// post queues a delivery, and reports false if the room has been freed.
func (h *host) post(d delivery) bool {
	in := &h.inbox
	in.Lock()
	defer in.Unlock()
	switch {
	case in.shut:
		return false
	case in.bytes+len(d.frame) > maxInbox, in.overflowed && d.frame != nil: // no frame may pass one that was dropped
		in.overflowed = true
		h.counters.Add(count.PeerMessagesDropped, 1)
	case d.frame != nil || d.do != nil || len(in.queue) == 0:
		in.queue = append(in.queue, d)
		in.bytes += len(d.frame)
	}
	if !in.delivering {
		in.delivering = true
		h.relay.rooms.workers.Go(h.deliverAll)
	}
	return true
}

// deliverAll works through the inbox. A delivery stays in it until the room has taken it, so that
// the room is not freed with one in hand.
func (h *host) deliverAll() {
	for more := true; more; {
		more = false
		h.run(func(now timebase.Instant, r *room.Room) {
			d, lost, ok := h.inbox.take()
			more = ok
			switch {
			case lost:
				r.Resync(now)
			case d.do != nil:
				d.do(now, r)
			case d.frame != nil:
				h.receiveSync(now, d)
			}
		})
	}
}

// take returns the next delivery or, when there are no more, whether any were dropped.
func (in *inbox) take() (d delivery, lost, ok bool) {
	in.Lock()
	defer in.Unlock()
	if len(in.queue) == 0 {
		lost, in.overflowed, in.delivering, in.queue = in.overflowed, false, false, nil
		return d, lost, false
	}
	d, in.queue[0], in.queue = in.queue[0], delivery{}, in.queue[1:]
	in.bytes -= len(d.frame)
	return d, false, true
}

func (h *host) receiveSync(now timebase.Instant, d delivery) {
	m, err := wire.Decode[*wire.Sync](d.link.Codec(), d.frame)
	if err == nil {
		h.refreshView(now) // the Sync may have brought a new epoch since this run began
		err = h.room.ReceiveSync(now, d.from, d.link, m)
	} else if now >= h.resyncAt {
		h.resyncAt = now.Add(resyncPause)
		h.room.Resync(now)
	}
	if err != nil {
		h.counters.Add(count.BadMessages, 1)
		h.relay.cfg.Logger.Warn("bad message from a peer", "peer", d.from, "room", h.name, "error", err)
	}
}
