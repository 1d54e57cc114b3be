package replica

import (
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Transactions is the open transactions.
//
// Invariant: each has the earlier value of every entity that has changed since it began.
type Transactions struct {
	table *Table
	open  []*Txn
}

// Begin starts a transaction, which the caller must End.
func (ts *Transactions) Begin() *Txn {
	t := &Txn{
		table: ts.table, before: map[wire.Key]*encoded.Value{}, read: map[wire.Key]struct{}{},
		scanned: map[string]struct{}{}, written: map[wire.Key]txnWrite{},
	}
	ts.open = append(ts.open, t)
	return t
}

// End ends a transaction, and does nothing with its writes.
func (ts *Transactions) End(t *Txn) {
	ts.open = slices.DeleteFunc(ts.open, func(other *Txn) bool { return other == t })
}

// preserve gives the open transactions what is shown of e, which is about to change.
func (ts *Transactions) preserve(e *Entry) {
	for _, t := range ts.open {
		t.preserve(e)
	}
}

// Txn is a view of the causal entities as they were when it began, with its own writes on top.
// It holds up nothing: the replica goes on changing, and leaves the old values with it.
type Txn struct {
	table   *Table
	before  map[wire.Key]*encoded.Value // of what has changed since; nil for absent
	read    map[wire.Key]struct{}
	scanned map[string]struct{}
	writes  []wire.CausalWrite
	written map[wire.Key]txnWrite
}

type txnWrite struct {
	index int // in writes
	value *encoded.Value
}

func (t *Txn) preserve(e *Entry) {
	if _, ok := t.before[e.key()]; !ok {
		t.before[e.key()] = e.kind.Get(e.id)
	}
}

// Get returns an entity's value in the transaction, or nil.
func (t *Txn) Get(k *Kind, id entity.ID) *encoded.Value {
	key := k.key(id)
	if _, ok := t.written[key]; !ok {
		t.read[key] = struct{}{}
	}
	return t.Replaced(k, id)
}

// Replaced returns the value that a write would replace, or nil. Unlike Get it does not count as a read.
func (t *Txn) Replaced(k *Kind, id entity.ID) *encoded.Value {
	key := k.key(id)
	if w, ok := t.written[key]; ok {
		return w.value
	}
	if v, ok := t.before[key]; ok {
		return v
	}
	return k.Get(id)
}

// AppendAll appends a kind's entities in the transaction.
func (t *Txn) AppendAll(items []Item, k *Kind) []Item {
	t.scanned[k.name] = struct{}{}
	seen := map[entity.ID]bool{}
	add := func(id entity.ID) {
		if seen[id] {
			return
		}
		seen[id] = true
		value := t.Get(k, id)
		if value != nil {
			items = append(items, Item{id, value})
		}
	}
	for _, item := range k.AppendAll(nil) {
		add(item.ID)
	}
	for key := range t.before {
		if key.Kind == k.name {
			add(key.ID)
		}
	}
	for i := range t.writes {
		if key := t.writes[i].Key; key.Kind == k.name {
			add(key.ID)
		}
	}
	return items
}

// Write adds a write to the transaction, in place of any earlier one to the entity.
func (t *Txn) Write(k *Kind, req *Write) error {
	key := k.key(req.ID)
	if !validID(req.ID) {
		return entityError(key, errBadID)
	}
	if !req.mayCreate() && t.Replaced(k, req.ID) == nil {
		t.read[key] = struct{}{} // the error tells the game that it is absent
		return entityError(key, shared.ErrNotFound)
	}
	index := len(t.writes)
	if earlier, ok := t.written[key]; ok {
		index = earlier.index
		t.writes[index] = causalWriteOf(k, req)
	} else {
		t.writes = append(t.writes, causalWriteOf(k, req))
	}
	t.written[key] = txnWrite{index: index, value: encoded.Own(req.Value)}
	return nil
}

// Outdated reports whether the transaction has writes, and rests on something that has changed since it began.
func (t *Txn) Outdated() bool {
	if len(t.writes) == 0 {
		return false
	}
	for key := range t.before {
		if t.restsOn(key) {
			return true
		}
	}
	return false
}

// restsOn reports whether a change to an entity matters. One that the transaction
// writes without reading only has to be there still, with a value that decodes.
func (t *Txn) restsOn(key wire.Key) bool {
	_, read := t.read[key]
	_, scanned := t.scanned[key.Kind]
	if read || scanned {
		return true
	}
	_, written := t.written[key]
	k := t.table.Kind(key.Kind)
	return written && !k.Decodes(k.Get(key.ID))
}
