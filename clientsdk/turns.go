package clientsdk

import (
	"sync"
	"time"
)

// turnTimeout ends a turn whose Update is still running. Its function is the game's, and may itself
// be waiting for one of those in the queue.
const turnTimeout = 100 * time.Millisecond

// turns lets contending Updates run one at a time, in the order in which they asked, so that a slow one
// is not starved by quick ones. It is only for progress: every commit is still checked.
type turns chan struct{}

func newTurns() turns { return make(turns, 1) }

func (t turns) taken() bool { return len(t) > 0 }

// take waits for a turn, and returns the function that ends it.
func (t turns) take() (end func()) {
	t <- struct{}{}
	release := sync.OnceFunc(func() { <-t })
	timer := time.AfterFunc(turnTimeout, release)
	return func() {
		timer.Stop()
		release()
	}
}
