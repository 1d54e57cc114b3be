package replica

import (
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Txn is a view of the causal entities as they were when it began, with its own writes on top.
// It holds up nothing: the replica goes on changing, and leaves the old values with it.
type Txn struct {
	before  map[wire.Key]*Value // of what has changed since; nil for absent
	read    map[wire.Key]struct{}
	scanned map[string]struct{}
	writes  []wire.CausalWrite
	written map[wire.Key]staged
}

type staged struct {
	index int
	value *Value
}

// Begin starts a transaction, which the caller must End.
func (r *Replica) Begin() *Txn {
	t := &Txn{
		before: map[wire.Key]*Value{}, read: map[wire.Key]struct{}{},
		scanned: map[string]struct{}{}, written: map[wire.Key]staged{},
	}
	r.causal.txns = append(r.causal.txns, t)
	return t
}

// End ends a transaction, and does nothing with its writes.
func (r *Replica) End(t *Txn) {
	r.causal.txns = slices.DeleteFunc(r.causal.txns, func(other *Txn) bool { return other == t })
}

// preserve gives the open transactions what is shown of e, which is about to change.
func (r *Replica) preserve(e *Entry) {
	for _, t := range r.causal.txns {
		if _, ok := t.before[e.key()]; !ok {
			t.before[e.key()] = e.kind.Get(e.id)
		}
	}
}

// Get returns an entity's value in the transaction, or nil.
func (t *Txn) Get(k *Kind, id entity.ID) *Value {
	key := wire.Key{Kind: k.name, ID: id}
	if _, ok := t.written[key]; !ok {
		t.read[key] = struct{}{}
	}
	return t.Replaced(k, id)
}

// Replaced returns the value that a write would replace, or nil. Unlike Get it does not count as a read.
func (t *Txn) Replaced(k *Kind, id entity.ID) *Value {
	key := wire.Key{Kind: k.name, ID: id}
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
	ids := map[entity.ID]struct{}{}
	add := func(id entity.ID) {
		if _, twice := ids[id]; !twice {
			ids[id] = struct{}{}
			if v := t.Get(k, id); v != nil {
				items = append(items, Item{id, v})
			}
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
	key := wire.Key{Kind: k.name, ID: req.ID}
	if !validID(req.ID) {
		return fmt.Errorf("%q entity %v: %w", k.name, req.ID, errBadID)
	}
	if !req.Spawn && (req.ID.Name() == "" || req.Value == nil) && t.Replaced(k, req.ID) == nil {
		t.read[key] = struct{}{} // the error tells the game that it is absent
		return fmt.Errorf("%q entity %v: %w", k.name, req.ID, shared.ErrNotFound)
	}
	w, ok := t.written[key]
	if !ok {
		w.index = len(t.writes)
		t.writes = append(t.writes, wire.CausalWrite{})
	}
	if w.value = nil; req.Value != nil {
		w.value = &Value{Bytes: req.Value, own: true}
	}
	t.written[key] = w
	t.writes[w.index] = wire.CausalWrite{Key: key, Traits: req.Traits, Deleted: req.Value == nil, Value: req.Value}
	return nil
}

// Outdated reports whether a transaction has writes, and rests on something that has changed since it began.
// An entity that it writes without reading only has to be there still, with a value that decodes.
func (r *Replica) Outdated(t *Txn) bool {
	if len(t.writes) == 0 {
		return false
	}
	for key := range t.before {
		_, read := t.read[key]
		_, scanned := t.scanned[key.Kind]
		_, written := t.written[key]
		k := r.Kind(key.Kind)
		if read || scanned || written && !k.Decodes(k.Get(key.ID)) {
			return true
		}
	}
	return false
}

// Commit sends a transaction's writes, to show all at once or not at all.
func (r *Replica) Commit(now shared.Time, t *Txn) (err error) {
	if len(t.writes) > 0 {
		_, err = r.commit(now, t.writes)
	}
	return err
}
