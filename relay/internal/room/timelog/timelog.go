// Package timelog remembers when a rising counter passed each of its recent values.
package timelog

import "github.com/driftless-go/driftless/internal/ring"

// Log maps rising keys to the times at which they were reached. The zero value is empty.
//
// Invariant: keys and times both rise, so forgetting the oldest mark can only make an answer later, never earlier.
type Log[K, T ~int64 | ~uint64] struct {
	marks ring.Ring[mark[K, T]]
	// last is the highest key. It is kept here because the marks are seldom in the processor's cache.
	last K
}

type mark[K, T ~int64 | ~uint64] struct {
	key K
	at  T
}

// Add records that key was reached at a time, unless it had been before. The log keeps limit marks.
func (l *Log[K, T]) Add(key K, at T, limit int) {
	n := l.marks.Len()
	if n > 0 && l.last >= key {
		return
	}
	if n >= limit {
		l.marks.Pop()
	}
	l.last = key
	l.marks.Push(mark[K, T]{key, at})
}

// Find returns the time of the first mark whose key is at least the given one.
func (l *Log[K, T]) Find(key K) (at T, ok bool) {
	i := l.marks.Search(func(m *mark[K, T]) bool { return m.key >= key })
	if i == l.marks.Len() {
		return 0, false
	}
	return l.marks.At(i).at, true
}
