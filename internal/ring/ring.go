// Package ring has the first-in, first-out queue that logs and in-flight lists are built on.
package ring

import "sort"

// Ring is a queue that reuses its storage. The zero value is empty. Its owner bounds it.
type Ring[T any] struct {
	items      []T
	head, size int
}

// Len returns the number of items.
func (r *Ring[T]) Len() int { return r.size }

// At returns the i-th oldest item. The pointer is good until the next Push.
func (r *Ring[T]) At(i int) *T { return &r.items[(r.head+i)&(len(r.items)-1)] }

// Push adds an item at the back.
func (r *Ring[T]) Push(item T) {
	if r.size == len(r.items) {
		grown := make([]T, max(4, 2*r.size))
		for i := range r.size {
			grown[i] = *r.At(i)
		}
		r.items, r.head = grown, 0
	}
	r.size++
	*r.At(r.size - 1) = item
}

// Pop removes and returns the oldest item, of which there must be one.
func (r *Ring[T]) Pop() T {
	var zero T
	item := *r.At(0)
	*r.At(0) = zero
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.size--
	return item
}

// Search returns the index of the first item that matches, or Len if none does.
// Every item after a match must match too.
func (r *Ring[T]) Search(match func(*T) bool) int {
	return sort.Search(r.size, func(i int) bool { return match(r.At(i)) })
}
