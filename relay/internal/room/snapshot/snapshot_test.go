package snapshot_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const (
	ana, ben entity.PlayerID  = 1, 2
	freed    timebase.Instant = 1e6
)

// link is only ever compared.
type link struct{ group.Link }

func write(id entity.ID, clock shared.Time, value string) wire.Update {
	owner, _ := id.Origin()
	return wire.Update{Record: wire.Record{
		Key:     wire.Key{Kind: "crate", ID: id},
		Version: entity.Version{Owner: owner, Stamp: entity.Stamp{Clock: clock, Relay: 1}}, Value: []byte(value),
	}}
}

func deletion(id entity.ID, clock shared.Time, final bool) wire.Update {
	u := write(id, clock, "")
	u.Deleted, u.Version.Final = true, final
	return u
}

func entryOf(u wire.Update) *table.Entry {
	var change table.Change
	table.New(func(entity.PlayerID) bool { return true }).Apply(0, &u, table.Writer{}, &change)
	return change.Entry
}

func snapshotOf(updates ...wire.Update) *snapshot.Snapshot {
	return snapshot.New(freed, 1, snapshot.Contents{Updates: updates})
}

func clocks(updates []wire.Update) (all []shared.Time) {
	for _, u := range updates {
		all = append(all, u.Version.Stamp.Clock)
	}
	return all
}

func TestEveryEntityIsFoundWhateverOrderItCameIn(t *testing.T) {
	updates := []wire.Update{
		write(entity.Named("z"), 1, ""), write(entity.Spawned(ben, 1), 1, ""), write(entity.Named("a"), 1, ""), write(entity.Spawned(ana, 2), 1, ""),
	}
	var l snapshot.List
	l.Add(snapshotOf(), snapshotOf(slices.Clone(updates)...))
	for _, u := range updates {
		if !l.Has(u.Key) {
			t.Errorf("%v is not found", u.Key)
		}
	}
	if l.Has(write(entity.Named("m"), 1, "").Key) {
		t.Error("an entity that it never had is found")
	}
}

func TestALaterCopySupersedesOnlyWhatIsTheSameEntity(t *testing.T) {
	spawned, named := entity.Spawned(ana, 1), entity.Named("door")
	for name, c := range map[string]struct {
		later wire.Update
		want  []shared.Time // of the spawned entity and the named one
	}{
		"a newer write":              {write(spawned, 9, "a longer value"), []shared.Time{9, 5}},
		"an older write":             {write(spawned, 2, "old"), []shared.Time{5, 5}},
		"a new game's use of a name": {write(named, 9, "new"), []shared.Time{5, 5}},
		"the deletion of a name":     {deletion(named, 9, false), []shared.Time{5, 9}},
		"another entity":             {write(entity.Spawned(ben, 1), 9, "new"), []shared.Time{5, 5}},
	} {
		var l snapshot.List
		s := snapshotOf(write(spawned, 5, "a"), write(named, 5, "b"))
		l.Add(s)
		l.Supersede(entryOf(c.later))
		updates := s.Contents().Updates
		if got := clocks(updates); !slices.Equal(got, c.want) {
			t.Errorf("%s leaves the clocks %v, want %v", name, got, c.want)
		}
		if want := snapshotOf(updates...).Size(); s.Size() != want {
			t.Errorf("%s leaves the size %d, want %d", name, s.Size(), want)
		}
	}
}

func TestASnapshotIsKeptOnlyWhileSomebodyMayNeedIt(t *testing.T) {
	lasting, broken := new(link), new(link)
	view := &group.View{Self: 1, Members: []group.Member{{Member: wire.Member{ID: 2, Up: true}, Link: lasting}}}
	type links = map[entity.RelayID]group.Link
	for name, c := range map[string]struct {
		contents snapshot.Contents
		life     time.Duration
	}{
		"all said goodbye":      {snapshot.Contents{}, 0},
		"a link has lasted":     {snapshot.Contents{Links: links{2: lasting}}, group.Settling},
		"a link has broken":     {snapshot.Contents{Links: links{2: broken}}, roster.MaxAbsence},
		"a member has gone":     {snapshot.Contents{Links: links{3: lasting}}, roster.MaxAbsence},
		"the group was split":   {snapshot.Contents{Split: true}, roster.MaxAbsence},
		"a player timed out":    {snapshot.Contents{Absentees: map[entity.PlayerID]timebase.Instant{ana: 0}}, roster.MaxAbsence},
		"a write is on no disk": {snapshot.Contents{DurableHidden: make([]wire.RingVersion, 1)}, roster.MaxAbsence},
	} {
		var l snapshot.List
		l.Add(snapshot.New(freed, 1, c.contents))
		for _, age := range []time.Duration{0, group.Settling - time.Second, group.Settling, roster.MaxAbsence - time.Second, roster.MaxAbsence} {
			l.Sweep(freed.Add(age), view)
			if kept := len(l.All()) == 1; kept != (age < c.life) {
				t.Errorf("%s: kept after %v: %v", name, age, kept)
			}
		}
	}
}

func TestASnapshotDoesNotOutliveAnEpochThatItsRelayMissed(t *testing.T) {
	var l snapshot.List
	l.Add(snapshotOf())
	for _, epoch := range []uint64{1, 2, 3, 5} {
		l.EnterEpoch(epoch)
		if kept := len(l.All()) == 1; kept != (epoch != 5) {
			t.Errorf("kept in epoch %d: %v", epoch, kept)
		}
	}
}

func TestAShrunkenSnapshotStillKeepsEntitiesDeadAndTellsOfLostEvents(t *testing.T) {
	large := strings.Repeat("x", 10_000)
	s := snapshot.New(freed, 1, snapshot.Contents{
		Updates: []wire.Update{write(entity.Spawned(ana, 1), 1, large), deletion(entity.Spawned(ana, 2), 2, true)},
		Events:  []wire.Event{{From: ana, To: ben, Serial: 4, Name: "whisper", Value: []byte(large)}},
	})
	before := s.Size()
	s.KeepOnlyTombstones()
	if before < 2*len(large) || s.Size() > len(large)/4 {
		t.Errorf("its size goes from %d to %d", before, s.Size())
	}
	if got := clocks(s.Contents().Updates); !slices.Equal(got, []shared.Time{2}) {
		t.Errorf("it has the updates %v, want the deletion", got)
	}
	if events := s.TakeEvents(); len(events) != 1 || !events[0].Gap || events[0].To != ben || events[0].Serial != 4 {
		t.Errorf("it has the events %+v, want a gap marker", events)
	}
}

func TestAPlayerInANewGameGetsItsOwnEntitiesAndLeavesTheDeletionsForOthers(t *testing.T) {
	s := snapshot.New(freed, 1, snapshot.Contents{
		Updates: []wire.Update{
			write(entity.Spawned(ana, 1), 1, "hers"), write(entity.Spawned(ben, 1), 2, "his"),
			deletion(entity.Spawned(ben, 2), 3, true), deletion(entity.Spawned(ben, 3), 4, false),
			deletion(entity.Named("door"), 5, false), write(entity.Named("score"), 6, "shared"),
		},
		Players:   map[entity.PlayerID]struct{}{ana: {}, ben: {}},
		Absentees: map[entity.PlayerID]timebase.Instant{ana: 0},
	})
	if got := clocks(s.TakeFor(ana)); !slices.Equal(got, []shared.Time{1, 3, 4}) {
		t.Errorf("Ana gets the updates %v", got)
	}
	if got := clocks(s.Contents().Updates); !slices.Equal(got, []shared.Time{2, 3, 4, 5, 6}) {
		t.Errorf("the updates %v are left", got)
	}
	if s.HasPlayer(ana) || !s.HasPlayer(ben) || s.Needed(freed, &group.View{}) {
		t.Error("the snapshot still waits for Ana, or has forgotten Ben")
	}
}

func TestEventsAndHiddenWritesAreHandedOutOnce(t *testing.T) {
	s := snapshot.New(freed, 1, snapshot.Contents{Events: make([]wire.Event, 1), DurableHidden: make([]wire.RingVersion, 1)})
	for _, want := range []int{1, 0} {
		if events, writes := len(s.TakeEvents()), len(s.TakeDurableHidden()); events != want || writes != want {
			t.Errorf("%d events and %d writes, want %d of each", events, writes, want)
		}
	}
}
