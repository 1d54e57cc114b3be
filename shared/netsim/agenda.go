package netsim

import (
	"container/heap"
	"time"
)

// agenda runs events in the order of their times, and of their scheduling when those are equal,
// which a timer for each would not. It has a goroutine only while events are due.
type agenda struct {
	events  events
	count   uint64
	timer   *time.Timer
	running bool
}

type event struct {
	due   time.Time
	order uint64
	run   func()
}

// schedule has run called at the given time, without n.mu. The caller holds n.mu.
func (n *Net) schedule(due time.Time, run func()) {
	if n.closed {
		return
	}
	a := &n.agenda
	a.count++
	heap.Push(&a.events, &event{due: due, order: a.count, run: run})
	switch {
	case a.timer == nil:
		a.timer = time.AfterFunc(time.Until(due), n.runAgenda)
	case !a.running && a.events[0].order == a.count:
		a.timer.Reset(time.Until(due))
	}
}

func (n *Net) runAgenda() {
	n.mu.Lock()
	defer n.mu.Unlock()
	a := &n.agenda
	if a.running || n.closed {
		return
	}
	n.workers.Add(1)
	defer n.workers.Done()

	a.running = true
	for len(a.events) > 0 {
		next := a.events[0]
		if wait := time.Until(next.due); wait > 0 {
			a.timer.Reset(wait)
			break
		}
		heap.Pop(&a.events)
		n.mu.Unlock()
		next.run()
		n.mu.Lock()
	}
	a.running = false
}

func (n *Net) stopAgenda() {
	n.agenda.events = nil
	if n.agenda.timer != nil {
		n.agenda.timer.Stop()
	}
}

// events is a heap with the next event first.
type events []*event

func (e *events) Len() int      { return len(*e) }
func (e *events) Swap(i, j int) { (*e)[i], (*e)[j] = (*e)[j], (*e)[i] }

func (e *events) Less(i, j int) bool {
	a, b := (*e)[i], (*e)[j]
	return a.due.Before(b.due) || (a.due.Equal(b.due) && a.order < b.order)
}

func (e *events) Push(x any) {
	if added, ok := x.(*event); ok {
		*e = append(*e, added)
	}
}

func (e *events) Pop() any {
	last := len(*e) - 1
	removed := (*e)[last]
	(*e)[last], *e = nil, (*e)[:last]
	return removed
}
