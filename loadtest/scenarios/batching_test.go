package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func TestAFramesTimedWritesShareAPacketAndALoneOneWaitsForNothing(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ids := []entity.ID{ana.Avatars.MustSpawn(0), ana.Avatars.MustSpawn(0), ana.Avatars.MustSpawn(0)}
		w.CatchUp()
		var n int32
		// play returns how many packets left during the writes of 60 frames, and how many in all.
		play := func(ids []entity.ID) (during, all int64) {
			first := ana.Stats().PacketsSent
			for range 60 {
				before := ana.Stats().PacketsSent
				for _, id := range ids {
					n++
					ana.Avatars.MustWriteTimed(id, n, 100*time.Millisecond)
				}
				during += ana.Stats().PacketsSent - before
				w.Sleep(50 * ms)
			}
			return during, ana.Stats().PacketsSent - first
		}
		play(ids[:1])
		if during, _ := play(ids[:1]); during != 60 {
			t.Errorf("%d of 60 lone writes left at once", during)
		}
		if _, all := play(ids); all > 63 {
			t.Errorf("60 frames of three writes took %d packets", all)
		}
	})
}

func TestAStreamOfCausalWritesDoesNotHoldLiveOnesUp(t *testing.T) {
	ledger := entity.NewKind[Thing]("ledger", entity.Causal())
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, clerk := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		id, entries := ana.Avatars.MustSpawn(0), clientsdk.Open(clerk.Room, ledger)
		w.CatchUp()
		// wait returns how many milliseconds twenty live writes take in all to show.
		wait := func(eachMillisecond func(int32)) (total int) {
			base, _ := ben.Avatars.Get(id)
			for n := range int32(20 * 37) {
				want := base.N + n/37 + 1
				if n%37 == 0 {
					ana.Avatars.MustWriteTimed(id, want, 0)
				}
				eachMillisecond(n)
				if w.Sleep(ms); !ben.Avatars.Has(id, want) {
					total++
				}
			}
			return total
		}
		alone := wait(func(int32) {})
		beside := wait(func(n int32) { Must(t, entries.Write(entity.Named("sum"), Thing{N: n})) })
		if beside > alone+5 {
			t.Errorf("twenty live writes took %d ms alone, and %d ms beside causal ones", alone, beside)
		}
	})
}
