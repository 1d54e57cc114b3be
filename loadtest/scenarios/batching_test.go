package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func TestAFramesTimedWritesShareAPacketAndALoneOneWaitsForNothing(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		ids := []entity.ID{ana.avatars.spawn(0), ana.avatars.spawn(0), ana.avatars.spawn(0)}
		w.CatchUp()
		var n int32
		// play returns how many packets left during the writes of 60 frames, and how many in all.
		play := func(ids []entity.ID) (during, all int64) {
			first := ana.Stats().PacketsSent
			for range 60 {
				before := ana.Stats().PacketsSent
				for _, id := range ids {
					n++
					ana.avatars.writeTimed(id, n, 100*time.Millisecond)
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
