package room_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// fleetRig is a rig in a fleet, whose room has lost relay 3 to a new epoch.
type fleetRig struct {
	*rig
	head     wire.SyncHead
	instance uint64
}

// enter starts an epoch, in which the neighbour's whole room is the given updates.
func (f *fleetRig) enter(epoch uint64, whole ...wire.Update) {
	view := f.view(true)
	view.Epoch, f.instance = epoch, f.instance+1
	f.head = wire.SyncHead{Epoch: epoch, Members: view.IDs()}
	f.room.SetView(f.now, view)
	f.hear(whole...)
}

func (f *fleetRig) hear(updates ...wire.Update) {
	f.mustTake(&wire.Sync{SyncHead: f.head, To: f.instance, Updates: updates})
}

// update returns a version, made now, of one of player 7's spawns.
func (f *fleetRig) update(serial uint64, traits entity.Traits, version entity.Version) wire.Update {
	version.Stamp = entity.Stamp{Clock: wireTime(f.now), Relay: 2}
	key := wire.Key{Kind: traits.String(), ID: entity.Spawned(7, serial)}
	return wire.Update{Record: wire.Record{Key: key, Traits: traits, Version: version, Value: []byte{0x80}}}
}

func (f *fleetRig) take(serial uint64) wire.Update {
	u := f.update(serial, entity.TraitStays, entity.Version{Term: 2 << 32, Owner: 8, Session: 1})
	u.Deleted, u.Value = true, nil
	return u
}

// handOver has relay 3 return with the given updates, and returns how many entities show afterwards.
func (f *fleetRig) handOver(updates ...wire.Update) int {
	m := wire.Sync{SyncHead: wire.SyncHead{Epoch: 2, Draining: true}, From: 1, Clock: wireTime(f.now), Updates: updates}
	if err := f.room.ReceiveSync(f.now, 3, &neighbour{rig: f.rig}, &m); err != nil {
		f.t.Fatal(err)
	}
	_, shown := f.room.Entities("", 0, 0)
	return shown
}

func TestAReplacedRelayRevivesNothingTaken(t *testing.T) {
	for name, c := range map[string]struct {
		away           time.Duration
		spare, written bool
	}{
		"after minutes":                 {away: 3 * time.Minute},
		"after hours":                   {away: 2 * time.Hour},
		"though its owner wrote on":     {away: 3 * time.Minute, written: true},
		"on the relay that replaced it": {away: 3 * time.Minute, written: true, spare: true},
	} {
		t.Run(name, func(t *testing.T) {
			f := &fleetRig{rig: newRig(t), instance: instance}
			coin := f.update(1, entity.TraitStays, entity.Version{Term: 1, Owner: 7})
			if c.spare {
				f.enter(2, coin)
			} else {
				f.enter(1)
				f.hear(coin)
				f.enter(2)
			}
			f.sleep(20 * time.Second)
			f.hear(f.take(1))
			if f.sleep(c.away); c.written {
				coin.Version.Stamp.Clock = wireTime(f.now)
			}
			if f.handOver(coin) != 0 {
				t.Fatal("the coin is back, to be won again")
			}
		})
	}
}

func TestWhatAReplacedRelayAcceptedIsNotTakenForDeleted(t *testing.T) {
	f := &fleetRig{rig: newRig(t), instance: instance}
	f.enter(1)
	f.enter(2)
	f.sleep(5 * time.Second)
	marooned := []wire.Update{
		f.update(1, entity.TraitShared, entity.Version{}),
		f.update(2, entity.TraitStays, entity.Version{Term: 1}),
		f.update(3, entity.TraitStays, entity.Version{Term: 1, Owner: 7}),
	}
	f.sleep(5 * time.Second)
	f.hear(f.take(4))
	f.sleep(3 * time.Minute)
	if held := f.room.Status().Entities; held != 0 {
		t.Fatal("a tombstone is kept for a relay that never had the entity")
	}
	if shown := f.handOver(marooned...); shown != len(marooned) {
		t.Fatalf("%d of its %d spawns show", shown, len(marooned))
	}
}

// The replaced relay's players still show the entity. Without its tombstone they would report a confirmed write as lost.
func TestACausalDeletionIsKeptForAReplacedRelay(t *testing.T) {
	f := &fleetRig{rig: newRig(t), instance: instance}
	const traits = entity.TraitShared | entity.TraitCausal
	f.enter(1)
	f.hear(f.update(1, traits, entity.Version{Writer: 7}))
	f.enter(2)
	f.sleep(20 * time.Second)
	deletion := f.update(1, traits, entity.Version{Final: true, Writer: 7})
	deletion.Deleted, deletion.Value = true, nil
	f.hear(deletion)
	f.sleep(3 * time.Minute)
	if held := f.room.Status().Entities; held != 1 {
		t.Fatalf("the room holds %d entries, and not the one tombstone", held)
	}
}

// A spawn's deletion is final, so it beats a value that the other side of a partition stamped later.
func TestARestoredLastValueIsNotAheadOfTheClock(t *testing.T) {
	f := &fleetRig{rig: newRig(t)}
	f.join(wire.Hello{Secret: wire.Secret{1}, Session: 1}, false)
	value := f.update(1, entity.TraitShared|entity.TraitDurable, entity.Version{})
	deletion := value
	deletion.Deleted, deletion.Value, deletion.Version.Final = true, nil, true
	value.Version.Stamp.Clock = wireTime(f.now.Add(time.Second))
	if err := f.sync(wire.Sync{Clock: value.Version.Stamp.Clock, Updates: []wire.Update{value, deletion}}); err != nil {
		t.Fatal(err)
	}

	next := newRigOn(t, 1)
	next.room.Restore(next.now, &deletion.Record)
	next.room.Adopt(next.now, f.room.Close(f.now))
	if err := next.sync(wire.Sync{}); err != nil {
		t.Fatal(err)
	}
	for _, frame := range next.neighbour.frames {
		m, _ := wire.ParseAs[*wire.Sync](frame) // Send has checked it
		for _, u := range m.Updates {
			if u.Version.Stamp.Clock > m.Clock {
				t.Fatal("the neighbour is sent an update that it must refuse")
			}
		}
	}
}
