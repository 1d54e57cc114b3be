package relay

import (
	"container/list"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
)

const (
	// maxArchive is how many bytes of snapshots a relay keeps. Past it, those of the room that was freed first are
	// dropped and counted. A snapshot of over a quarter of it keeps only its tombstones, so that one room cannot empty it.
	maxArchive = 64 << 20
	// archiveSweep is how often snapshots that nobody can need are dropped.
	archiveSweep = 10 * time.Second
)

// archive keeps the snapshots of freed rooms for their next copies. It is safe for concurrent use.
type archive struct {
	counters *count.Counters

	mu     sync.Mutex
	order  list.List // of *archived, oldest first
	byName map[string]*list.Element
	size   int
}

type archived struct {
	name      string
	snapshots []*snapshot.Snapshot
}

func newArchive(counters *count.Counters) *archive {
	return &archive{counters: counters, byName: map[string]*list.Element{}}
}

// put keeps the snapshots of a room that has none here, since its last copy took them.
func (a *archive) put(name string, snapshots []*snapshot.Snapshot) {
	if len(snapshots) == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, s := range snapshots {
		if s.Size() > maxArchive/4 {
			s.KeepOnlyTombstones()
			a.counters.Add(count.MemoryDropped, 1)
		}
		a.size += s.Size()
	}
	a.byName[name] = a.order.PushBack(&archived{name, snapshots})
	for a.size > maxArchive {
		a.remove(a.order.Front())
		a.counters.Add(count.MemoryDropped, 1)
	}
}

// take removes and returns a room's snapshots.
func (a *archive) take(name string) []*snapshot.Snapshot {
	a.mu.Lock()
	defer a.mu.Unlock()
	e := a.byName[name]
	if e == nil {
		return nil
	}
	return a.remove(e)
}

func (a *archive) has(name string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byName[name] != nil
}

// enterEpoch notes that this relay is a member of a freed room's new group, so that its snapshots stay good.
func (a *archive) enterEpoch(name string, epoch uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if e := a.byName[name]; e != nil {
		for _, s := range e.Value.(*archived).snapshots {
			s.EnterEpoch(epoch) // one that has missed an epoch is dropped when the room is next made
		}
	}
}

func (a *archive) remove(e *list.Element) []*snapshot.Snapshot {
	entry := a.order.Remove(e).(*archived)
	delete(a.byName, entry.name)
	for _, s := range entry.snapshots {
		a.size -= s.Size()
	}
	return entry.snapshots
}

// sweep drops what nobody can need, and returns the rooms that have durable writes to save.
func (a *archive) sweep(now timebase.Instant, view *group.View) (unsaved []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var next *list.Element
	for e := a.order.Front(); e != nil; e = next {
		next = e.Next()
		entry := e.Value.(*archived)
		entry.snapshots = slices.DeleteFunc(entry.snapshots, func(s *snapshot.Snapshot) bool {
			if s.Needed(now, view) {
				return false
			}
			a.size -= s.Size()
			return true
		})
		if len(entry.snapshots) == 0 {
			a.remove(e)
		} else if slices.ContainsFunc(entry.snapshots, (*snapshot.Snapshot).Unsaved) {
			unsaved = append(unsaved, entry.name)
		}
	}
	return unsaved
}

// sweepArchive sweeps the archive until ctx ends. Once a fixed group is whole, it loads the rooms whose writes waited for that.
func (r *Relay) sweepArchive(ctx context.Context) {
	ticker := time.NewTicker(archiveSweep)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		view := r.mesh.View()
		unsaved := r.archive.sweep(r.clock.Now(), view)
		if r.fleet != nil || !view.Whole() {
			continue
		}
		for _, name := range unsaved {
			if h, err := r.rooms.open(name, placement{}); err == nil { // or at the next sweep
				h.post(delivery{})
			}
		}
	}
}
