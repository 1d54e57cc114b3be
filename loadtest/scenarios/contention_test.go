package scenarios

import (
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// increment adds one to x, and takes a while between its read and its write.
func increment(p player, set things, takes time.Duration) error {
	return p.Update(func(tx *clientsdk.Tx) error {
		v, _ := set.In(tx).Get(x)
		time.Sleep(takes)
		return set.In(tx).Write(x, thing{N: v.N + 1})
	})
}

func TestContendingUpdatesAllSucceedAndLoseNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		set := ana.items()
		var crowd sync.WaitGroup
		for range 300 {
			crowd.Go(func() {
				if err := increment(ana, set, 10*ms); err != nil {
					t.Error(err)
				}
			})
		}
		crowd.Wait()
		set.mustSee(x, 300)
	})
}

func TestQuickUpdatesDoNotStarveASlowOne(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		set := ana.items()
		slow := make(chan error, 1)
		go func() { slow <- increment(ana, set, 50*ms) }()
		for range 400 {
			must(t, increment(ana, set, 0))
			time.Sleep(frame)
		}
		must(t, <-slow)
		set.mustSee(x, 401)
	})
}

func TestAnUpdateThatIsAlwaysOvertakenWritesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		set := ana.items()
		err := ana.Update(func(tx *clientsdk.Tx) error {
			seen, _ := set.In(tx).Get(x)
			must(t, increment(ana, set, 0)) // must not wait for ever for the outer one's turn
			return set.In(tx).Write(y, seen)
		})
		mustFail(t, err, clientsdk.ErrStale)
		mustSay(t, err, "wrote nothing")
		set.mustNotSee(y)
	})
}

func TestAnUpdateThatReadsNothingIsNotOvertakenByOwnWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		set, runs := ana.items(), int32(0)
		must(t, ana.Update(func(tx *clientsdk.Tx) error {
			runs++
			set.write(x, runs)
			return set.In(tx).Write(x, thing{N: -1})
		}))
		set.mustSee(x, -1)
	})
}
