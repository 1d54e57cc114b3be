package scenarios

import (
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// increment adds one to x, and takes a while between its read and its write.
func increment(p Player, set Things, takes time.Duration) error {
	return p.Update(func(tx *clientsdk.Tx) error {
		v, _ := set.In(tx).Get(X)
		time.Sleep(takes)
		return set.In(tx).Write(X, Thing{N: v.N + 1})
	})
}

func TestContendingUpdatesAllSucceedAndLoseNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		var crowd sync.WaitGroup
		for range 300 {
			crowd.Go(func() {
				if err := increment(ana, set, 10*ms); err != nil {
					t.Error(err)
				}
			})
		}
		crowd.Wait()
		set.MustSee(X, 300)
	})
}

func TestQuickUpdatesDoNotStarveASlowOne(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		slow := make(chan error, 1)
		go func() { slow <- increment(ana, set, 50*ms) }()
		for range 400 {
			Must(t, increment(ana, set, 0))
			time.Sleep(Frame)
		}
		Must(t, <-slow)
		set.MustSee(X, 401)
	})
}

func TestAnUpdateThatIsAlwaysOvertakenWritesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		err := ana.Update(func(tx *clientsdk.Tx) error {
			seen, _ := set.In(tx).Get(X)
			Must(t, increment(ana, set, 0)) // must not wait for ever for the outer one's turn
			return set.In(tx).Write(Y, seen)
		})
		MustFail(t, err, clientsdk.ErrStale)
		MustSay(t, err, "wrote nothing")
		set.MustNotSee(Y)
	})
}

func TestAnUpdateThatReadsNothingIsNotOvertakenByOwnWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set, runs := ana.Items(), int32(0)
		Must(t, ana.Update(func(tx *clientsdk.Tx) error {
			runs++
			set.MustWrite(X, runs)
			return set.In(tx).Write(X, Thing{N: -1})
		}))
		set.MustSee(X, -1)
	})
}
