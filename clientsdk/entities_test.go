//go:build !js

package clientsdk_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestOnlyTheOwnerWritesAnOwnedEntity(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		MustFail(t, ben.Avatars.Write(avatar, Thing{}), clientsdk.ErrNotOwner)
		MustFail(t, ben.Avatars.Delete(avatar), clientsdk.ErrNotOwner)
		if info, _ := ben.Avatars.Info(avatar); info.Owner != ana.ID() || info.Stamp.Relay != 1 {
			t.Fatalf("info is %+v", info)
		}
		ben.Tiles.MustWrite(tile, 2)
		Must(t, ana.Close())
		w.CatchUp()
		ben.Avatars.MustNotSee(avatar)
		Join(t, w, 1).Tiles.MustSee(tile, 2)
	})
}

func TestBadCallsSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		gone := ana.Tiles.MustSpawn(1)
		Must(t, ana.Tiles.Delete(gone))
		MustFail(t, ana.Tiles.Write(gone, Thing{}), clientsdk.ErrNotFound)
		MustFail(t, ana.Tiles.Delete(entity.Named("never")), clientsdk.ErrNotFound)
		MustFail(t, ana.Tiles.Write(entity.ID{}, Thing{}), clientsdk.ErrInvalid)
		MustFail(t, ana.Tiles.Write(entity.Named("\xff"), Thing{}), clientsdk.ErrInvalid)
		_, err := ana.Tiles.Spawn(Thing{Blob: make([]byte, shared.MaxValueSize)})
		MustFail(t, err, clientsdk.ErrLimit)
		receipt, err := ana.Tiles.WriteTimed(entity.Named("a"), Thing{}, -1)
		MustFail(t, err, clientsdk.ErrInvalid)
		MustFail(t, receipt.Wait(t.Context()), clientsdk.ErrInvalid)

		Must(t, ana.Close())
		Must(t, ana.Close())
		_, err = ana.Tiles.Spawn(Thing{})
		MustFail(t, err, clientsdk.ErrClosed)
		for range ana.Updated() { // ends, since Close closes it
		}
	})
}

func TestChangesReportsEachEntityOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		a, b, c := ana.Avatars.MustSpawn(1), ana.Avatars.MustSpawn(2), ana.Avatars.MustSpawn(3)
		w.CatchUp()
		for range ben.Avatars.Changes() {
			break
		}
		if got := ben.Avatars.DrainChanges(); len(got) != 2 {
			t.Fatalf("after taking one of three, got %v", got)
		}
		for n := range int32(5) {
			ana.Avatars.MustWriteTimed(a, 10+n, 0)
			w.Sleep(50 * ms)
		}
		Must(t, ana.Avatars.Delete(b))
		w.CatchUp()
		got := ben.Avatars.DrainChanges()
		if len(got) != 2 || got[0].ID != a || got[0].Value.N != 14 || got[1].ID != b || !got[1].Removed || got[1].Value.N != 2 {
			t.Fatalf("got %+v", got)
		}
		if got := ben.Avatars.DrainChanges(); len(got) != 0 {
			t.Fatalf("got again %+v", got)
		}
		if got := Wrap(t, ben.Player).Avatars.DrainChanges(); len(got) != 2 || got[0].ID != c {
			t.Fatalf("a new set got %+v, want only what exists", got)
		}
	})
}

func TestAWriteCapturesItsValue(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		blob := bytes.Repeat([]byte{1}, 60_000)
		id, err := ana.Avatars.Spawn(Thing{Blob: blob})
		Must(t, err)
		blob[7] = 2
		w.CatchUp()
		first, _ := ben.Avatars.Get(id)
		Must(t, ana.Avatars.Write(id, Thing{Blob: blob}))
		w.CatchUp()
		if second, _ := ben.Avatars.Get(id); first.Blob[7] != 1 || !bytes.Equal(second.Blob, blob) {
			t.Fatalf("byte 7 was %d and then %d", first.Blob[7], second.Blob[7])
		}
	})
}

func TestCloseSendsPendingWrites(t *testing.T) {
	cfg := gametest.Config{Relays: 2}
	cfg.Link.Delay, cfg.Link.Loss = 20*ms, 0.1
	Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Tiles.MustSpawn(0)
		w.CatchUp()
		ana.Tiles.MustWrite(id, 1)
		Must(t, ana.Close())
		w.Await(10*time.Second, "ben has the write", func() bool { return ben.Tiles.Has(id, 1) })

		w.Isolate(ben.Player)
		ben.Tiles.MustWrite(id, 2)
		MustFail(t, ben.Close(), clientsdk.ErrDisconnected)
	})
}

func TestALateJoinerGetsALargeIdleRoom(t *testing.T) {
	cfg := gametest.Config{Relays: 2, Link: netsim.Conditions{Delay: 10 * ms, Loss: 0.02}}
	Run(t, cfg, func(t *testing.T, w *World) {
		const count = 12_000
		ana := Join(t, w, 1)
		for n := range int32(count) {
			ana.Tiles.MustSpawn(n)
		}
		w.Sleep(20 * time.Second)
		if stats := ana.Stats(); stats.PacketsSent > 3000 {
			t.Fatalf("the spawns took %+v", stats)
		}
		if ben := Join(t, w, 2); ben.Tiles.Len() != count || !Agree(ana, ben) {
			t.Fatalf("Join returned with %d of %d entities, or with wrong ones", ben.Tiles.Len(), count)
		}
	})
}

func TestTwoClientsCreateOneNamedEntity(t *testing.T) {
	for _, relays := range []int{1, 2} {
		t.Run(fmt.Sprint(relays, " relays"), func(t *testing.T) {
			Run(t, gametest.Config{Relays: relays}, func(t *testing.T, w *World) {
				ana, ben, flag := Join(t, w, 1), Join(t, w, entity.RelayID(relays)), entity.Named("flag")
				w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), netsim.Conditions{Delay: 100 * ms})
				for n, p := range []Player{ana, ben} {
					p.Tiles.MustWrite(flag, int32(n))
					p.Avatars.MustWrite(flag, int32(n))
				}
				w.CatchUp()
				if !Agree(ana, ben) || ana.Tiles.Len() != 1 || ana.Avatars.Len() != 1 {
					t.Fatalf("ana has %v and %v, ben %v and %v", ana.Tiles.Numbers(), ana.Avatars.Numbers(), ben.Tiles.Numbers(), ben.Avatars.Numbers())
				}
				if a, b := ana.Avatars.Write(flag, Thing{}), ben.Avatars.Write(flag, Thing{}); (a == nil) == (b == nil) {
					t.Fatalf("exactly one should own it, but their writes gave %v and %v", a, b)
				}
			})
		})
	}
}

func TestADeletionThatLosesToAnotherCreationIsRolledBack(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cat, flag := Join(t, w, 1), Join(t, w, 2), Join(t, w, 1), entity.Named("flag")
		w.Cut(1, 2)
		ana.Avatars.MustWrite(flag, 1)
		w.Sleep(2 * time.Second)
		ben.Avatars.MustWrite(flag, 2)
		w.Sleep(time.Second)
		Must(t, ana.Avatars.Delete(flag))
		w.Sleep(time.Second)
		cat.Avatars.MustNotSee(flag)
		w.Heal()
		w.Sleep(10 * time.Second)
		for name, p := range map[string]Player{"ana": ana, "cat": cat} {
			p.Avatars.MustSee(flag, 2)
			if !p.Avatars.RolledBack(flag) {
				t.Errorf("%s has a value from before the deletion, and no rollback", name)
			}
		}

		Must(t, ben.Avatars.Delete(flag))
		w.CatchUp()
		ana.Avatars.MustWrite(flag, 3)
		w.CatchUp()
		cat.Avatars.MustSee(flag, 3)
		if cat.Avatars.RolledBack(flag) {
			t.Error("creating it again is no rollback")
		}
	})
}

func TestTheLaterOfTwoConcurrentWritesWinsHoweverSoonItIsOverwritten(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.Net.SetLink(ana.NetHost.Name(), "r1", netsim.Conditions{Delay: 50 * ms})
		w.Net.SetLink("r1", "r2", netsim.Conditions{Delay: 15 * ms})
		// Her write reaches her relay just after his has reached his, so it gets the later stamp.
		for gap := 20 * ms; gap < 50*ms; gap += 2 * ms {
			n := int32(gap / ms)
			ben.Tiles.MustWrite(X, 0)
			w.CatchUp()
			ana.Tiles.MustWriteTimed(X, n, 0)
			w.Sleep(gap)
			ben.Tiles.MustWriteTimed(X, n+1, 0)
			w.CatchUp()
			ana.Tiles.MustSee(X, n+1)
		}
	})
}
