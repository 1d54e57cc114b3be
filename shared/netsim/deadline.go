package netsim

import (
	"sync"
	"time"
)

// deadline wakes those who wait on a condition when its time comes. The condition's lock guards it.
type deadline struct {
	at    time.Time
	timer *time.Timer
}

func (d *deadline) set(at time.Time, waiters *sync.Cond) {
	d.stop()
	d.at = at
	waiters.Broadcast()
	if at.IsZero() || d.passed() {
		return
	}
	d.timer = time.AfterFunc(time.Until(at), func() {
		waiters.L.Lock()
		defer waiters.L.Unlock()
		waiters.Broadcast()
	})
}

func (d *deadline) passed() bool { return !d.at.IsZero() && !d.at.After(time.Now()) }

func (d *deadline) stop() {
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
	}
}
