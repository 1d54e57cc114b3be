package table_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// Ana is in the room, and Ben is not.
const ana, ben entity.PlayerID = 1, 2

func newTable() *table.Table { return table.New(func(id entity.PlayerID) bool { return id == ana }) }

// write returns a version of one of Ana's crates.
func write(serial uint64, clock shared.Time, value string) *wire.Update {
	return &wire.Update{Record: wire.Record{
		Key:     wire.Key{Kind: "crate", ID: entity.Spawned(ana, serial)},
		Version: entity.Version{Owner: ana, Stamp: entity.Stamp{Clock: clock, Relay: 1}}, Value: []byte(value),
	}}
}

// take returns a deletion that a later write can undo.
func take(serial uint64, clock shared.Time) *wire.Update {
	u := write(serial, clock, "")
	u.Deleted = true
	return u
}

func apply(tb *table.Table, u *wire.Update) (change table.Change) {
	tb.Apply(0, u, table.Writer{}, &change)
	return change
}

func TestATableHoldsTheNewestVersionsAndItsBooksAgreeWithThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tb, newest := newTable(), map[wire.Key]*wire.Update{}
		serial := rapid.Uint64Range(1, 4)
		withEntry := func(do func(*table.Entry)) func(*rapid.T) {
			return func(t *rapid.T) {
				if e := tb.Find(write(serial.Draw(t, "serial"), 0, "").Key); e != nil {
					do(e)
				}
			}
		}
		update := func(t *rapid.T) {
			u := write(serial.Draw(t, "serial"), shared.Time(rapid.IntRange(1, 40).Draw(t, "clock")), rapid.StringN(0, 4, -1).Draw(t, "value"))
			u.Traits, u.Place.At.X = entity.TraitMoves, float32(rapid.IntRange(-50, 50).Draw(t, "x"))
			u.Deleted = rapid.IntRange(0, 4).Draw(t, "fate") == 4
			held := newest[u.Key]
			newer := held == nil || u.Version.Supersedes(held.Version)
			if applied := tb.Apply(0, u, table.Writer{}, new(table.Change)); applied != newer {
				t.Fatalf("%+v over %+v: applied %v", u, held, applied)
			}
			if newer {
				newest[u.Key] = u
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"update": update, "update again": update,
			"park":   withEntry(tb.Park),
			"orphan": withEntry(func(e *table.Entry) { tb.SetOrphan(0, e, !e.Orphan()) }),
			"remove": withEntry(func(e *table.Entry) { tb.Remove(e); delete(newest, e.Key()) }),
			"search": func(t *rapid.T) { mustFindByPosition(t, tb) },
			"":       func(t *rapid.T) { mustHold(t, tb, newest) },
		})
	})
}

func mustHold(t *rapid.T, tb *table.Table, want map[wire.Key]*wire.Update) {
	byParked := map[bool]table.Footprint{}
	for key, u := range want {
		e := tb.Find(key)
		if e.Version() != u.Version || e.Deleted() != u.Deleted || !bytes.Equal(e.Value(), u.Value) || tb.AtSlot(e.Slot()) != e {
			t.Fatalf("slot %d has %+v, want %+v", e.Slot(), e.Record(), u.Record)
		}
		if !u.Deleted {
			byParked[e.Parked()] = byParked[e.Parked()].Plus(table.Footprint{Entities: 1, Bytes: len(u.Value)})
		}
	}
	if tb.Len() != len(want) || tb.Slots() > 4 || tb.Live() != byParked[false] || tb.Parked() != byParked[true] {
		t.Fatalf("%d entries in %d slots, %v live and %v parked; want %d and %v", tb.Len(), tb.Slots(), tb.Live(), tb.Parked(), len(want), byParked)
	}
}

func mustFindByPosition(t *rapid.T, tb *table.Table) {
	tb.IndexPositions(10)
	for e := range tb.All() {
		found := false
		tb.Near(e.Position(), 0, func(near *table.Entry) {
			found = found || near == e
			if near.Deleted() || tb.Find(near.Key()) != near {
				t.Fatalf("%v has gone, and is still found by its position", near.Key())
			}
		})
		if !found && !e.Deleted() {
			t.Fatalf("%v is not found at %v", e.Key(), e.Position())
		}
	}
}

func TestASlotIsReusedOnlyOnceNobodyRefersToIt(t *testing.T) {
	tb, writer := newTable(), table.Writer{Player: ana, Session: 1}
	e := apply(tb, take(1, 1)).Entry
	e.Pin()
	if tb.Remove(e) {
		t.Fatal("a pinned entry was removed")
	}
	e.Unpin()
	e.AddDeferral(table.Deferral{Writer: writer})
	if tb.Remove(e) {
		t.Fatal("an entry with a deferred write was removed")
	}
	e.RemoveDeferral(writer)
	if !tb.Remove(e) || apply(tb, write(2, 1, "")).Entry.Slot() != e.Slot() {
		t.Fatal("the slot is not reused")
	}
}

func TestOnlyANewValuePositionOrClockIsPatchable(t *testing.T) {
	for name, c := range map[string]struct {
		edit      func(*wire.Update)
		patchable bool
	}{
		"a step":         {func(u *wire.Update) { u.Place.At.X++ }, true},
		"a jump":         {func(u *wire.Update) { u.Place.Jumps++ }, false},
		"another relay":  {func(u *wire.Update) { u.Version.Stamp.Relay++ }, false},
		"another term":   {func(u *wire.Update) { u.Version.Term++ }, false},
		"a reconnection": {func(u *wire.Update) { u.Version.Session++ }, false},
		"other traits":   {func(u *wire.Update) { u.Traits = entity.TraitStays }, false},
		"a deletion":     {func(u *wire.Update) { u.Deleted = true }, false},
	} {
		tb, u := newTable(), write(1, 2, "new")
		apply(tb, write(1, 1, "old"))
		c.edit(u)
		change := apply(tb, u)
		if change.Patchable != c.patchable || change.Entry.CanPatch(change.PreviousRev) != c.patchable {
			t.Errorf("%s: Patchable is %v, and CanPatch %v", name, change.Patchable, change.Entry.CanPatch(change.PreviousRev))
		}
	}
}

func TestACachedPatchLeadsFromItsOwnBaseToTheCurrentValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tb, byRev := newTable(), []string{""}
		for _, value := range rapid.SliceOf(rapid.StringMatching("[ab]{6}")).Draw(t, "values") {
			e := apply(tb, write(1, shared.Time(len(byRev)), value)).Entry
			byRev = append(byRev, value)
			for _, base := range rapid.SliceOfN(rapid.Uint64Range(1, e.Rev()), 0, 5).Draw(t, "bases") {
				if !e.CanPatch(base) {
					continue
				}
				held := []byte(byRev[base])
				if err := patch.Apply(held, e.PatchFrom(base).Body); err != nil || string(held) != value {
					t.Fatalf("%q is patched to %q (%v), want %q", byRev[base], held, err, value)
				}
			}
		}
	})
}

func TestACreationAndADeletionGoAtOnce(t *testing.T) {
	tb := newTable()
	var paces []wire.Pace
	for _, u := range []*wire.Update{write(1, 1, "a"), write(1, 2, "b"), take(1, 3)} {
		paces = append(paces, apply(tb, u).Urgency.Pace)
	}
	if !slices.Equal(paces, []wire.Pace{wire.AtOnce, wire.Lazy, wire.AtOnce}) {
		t.Errorf("a lazy creation, change and deletion have the paces %v", paces)
	}
}

func TestAnAbsentOwnersEntityIsOutOfSightUnlessItStays(t *testing.T) {
	for traits, stays := range map[entity.Traits]bool{0: false, entity.TraitStays: true} {
		tb, u := newTable(), write(1, 1, "a")
		u.Traits, u.Version.Owner = traits, ben
		e := apply(tb, u).Entry
		if e.Visible() != stays || e.Owner() != 0 {
			t.Errorf("with traits %v: visible %v, owner %d", traits, e.Visible(), e.Owner())
		}
		tb.Park(e)
		change, _ := tb.SetOrphan(0, e, false)
		if !e.Visible() || e.Owner() != ben || e.Parked() || e.CanPatch(change.PreviousRev) {
			t.Errorf("with traits %v it is not back whole with its owner", traits)
		}
	}
}

func TestALastValueIsKeptWhileSomebodyWaitsAndNotForEver(t *testing.T) {
	tb := newTable()
	var entries []*table.Entry
	for serial := range uint64(3) {
		apply(tb, write(serial, 1, "last"))
		entries = append(entries, apply(tb, take(serial, 2)).Entry)
	}
	awaited, unwanted, revived := entries[0], entries[1], entries[2]
	awaited.Pin()
	revived.Pin()
	apply(tb, write(2, 3, "back"))

	tb.SweepLastValues(timebase.Instant(0).Add(29 * time.Second))
	if unwanted.LastValue() == nil || revived.LastValue() != nil {
		t.Error("a value is not kept for a player who may reconnect, or is kept for an entity that is back")
	}
	tb.SweepLastValues(timebase.Instant(0).Add(30 * time.Second))
	if last := awaited.LastValue(); last == nil || string(last.Value) != "last" || last.Deleted {
		t.Errorf("the awaited last value is %+v", last)
	}
	if unwanted.LastValue() != nil || revived.LastValue() != nil {
		t.Error("a last value that nobody needs is kept")
	}
	tb.SweepLastValues(timebase.Instant(0).Add(time.Hour))
	if awaited.LastValue() != nil {
		t.Error("a slow receiver has a last value kept for an hour")
	}
}

func TestAKindKeepsItsFirstTraitsUnlessOnlyTakesDeclaredIt(t *testing.T) {
	tb := newTable()
	if !apply(tb, take(1, 1)).Entry.Kind().Provisional() {
		t.Error("a take fixed the kind's traits")
	}
	tb.Declare("crate", entity.TraitMoves)
	if k := tb.Declare("crate", entity.TraitStays); k.Traits() != entity.TraitMoves || tb.Kinds() != 1 {
		t.Errorf("there are %d kinds, and this one has the traits %v", tb.Kinds(), k.Traits())
	}
}

func TestATombstoneIsQueuedOnceAndKeepsItsSlot(t *testing.T) {
	var young, old table.Tombstones
	tb := newTable()
	e := apply(tb, take(1, 1)).Entry
	young.Add(10, e)
	young.MoveOldest(&old)
	young.Add(20, e)
	old.Add(20, e)
	if _, at := old.Oldest(); young.Len() != 0 || old.Len() != 1 || at != 10 || tb.Remove(e) {
		t.Fatalf("the queues have %d and %d, since %d, and the table %d", young.Len(), old.Len(), at, tb.Len())
	}
	if old.PurgeOldest(30, tb) != e || tb.Find(e.Key()) != nil {
		t.Fatal("it is not purged")
	}
}

func TestATombstoneThatIsInUseIsNotPurged(t *testing.T) {
	for name, c := range map[string]struct {
		use      func(*table.Table, *table.Entry)
		requeued int
	}{
		"pinned":        {func(_ *table.Table, e *table.Entry) { e.Pin() }, 1},
		"deleted again": {func(tb *table.Table, _ *table.Entry) { apply(tb, take(1, 2)) }, 1},
		"written again": {func(tb *table.Table, _ *table.Entry) { apply(tb, write(1, 2, "back")) }, 0},
	} {
		var q table.Tombstones
		tb := newTable()
		e := apply(tb, take(1, 1)).Entry
		q.Add(10, e)
		c.use(tb, e)
		if q.PurgeOldest(20, tb) != nil || tb.Find(e.Key()) != e || q.Len() != c.requeued {
			t.Errorf("%s: the table has %d entries and the queue %d", name, tb.Len(), q.Len())
		}
	}
}

func TestADeferredWriteOutdatesEveryCopyButItsWriters(t *testing.T) {
	e, anas, bens := apply(newTable(), write(1, 1, "a")).Entry, table.Writer{Player: ana}, table.Writer{Player: ben}
	if !e.AddDeferral(table.Deferral{Writer: anas}) || e.OutdatedFor(ana) || !e.OutdatedFor(ben) {
		t.Error("Ana's deferral is to be the first, and to outdate Ben's copy alone")
	}
	if e.AddDeferral(table.Deferral{Writer: bens}) || !e.OutdatedFor(ana) {
		t.Error("Ben's is to be the second, and to outdate Ana's")
	}
	if e.RemoveDeferral(anas) || e.DeferredBy(anas) || !e.RemoveDeferral(bens) || e.OutdatedFor(ana) {
		t.Error("the entity is to be current once both have ended, and no sooner")
	}
}

func TestEachRelaysLatestWordOnDeferralsCountsAndIsPassedOn(t *testing.T) {
	e := apply(newTable(), write(1, 1, "a")).Entry
	on, off := wire.Deferral{Key: e.Key(), Relay: 2, Clock: 5, On: true}, wire.Deferral{Key: e.Key(), Relay: 2, Clock: 6}
	if !e.MergeRemoteDeferral(on) || e.MergeRemoteDeferral(on) || !e.DeferredOn(2) || !e.OutdatedFor(ana) {
		t.Error("word of a deferral is to be news once, and to outdate the entity")
	}
	if !e.MergeRemoteDeferral(off) || e.MergeRemoteDeferral(on) || e.OutdatedFor(ana) {
		t.Error("word that came late undid a later one")
	}

	e.AddDeferral(table.Deferral{Writer: table.Writer{Player: ana}})
	e.StampDeferrals(7)
	ours := wire.Deferral{Key: e.Key(), Relay: 1, Clock: 7, On: true}
	if all, _ := e.AppendDeferrals(nil, 1); !slices.Equal(all, []wire.Deferral{off, ours}) {
		t.Errorf("neighbours are told %+v", all)
	}
	e.DropRemoteDeferral(2)
	if all, _ := e.AppendDeferrals(nil, 1); !slices.Equal(all, []wire.Deferral{ours}) {
		t.Errorf("with relay 2 forgotten, neighbours are told %+v", all)
	}
}

func TestOnlyTheNewestLastValuesAreKeptWhenNobodyWaits(t *testing.T) {
	tb := newTable()
	var entries []*table.Entry
	for serial := range uint64(20) {
		apply(tb, write(serial, 1, string(make([]byte, 60_000))))
		entries = append(entries, apply(tb, take(serial, 2)).Entry)
	}
	tb.SweepLastValues(0)
	for i, e := range entries {
		if kept := e.LastValue() != nil; kept != (i >= 3) { // 17 fit in 1 MiB
			t.Errorf("last value %d is kept: %v", i, kept)
		}
	}
}
