package relay_test

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
)

// take asks until it has an answer, and reports whether it won.
func (f *fleet) take(set *clientsdk.Set[Thing], coin entity.ID) bool {
	for {
		switch err := set.Take(coin).Wait(f.ctx); {
		case errors.Is(err, clientsdk.ErrUnavailable), errors.Is(err, clientsdk.ErrDisconnected):
		case err == nil, errors.Is(err, clientsdk.ErrNotFound), errors.Is(err, clientsdk.ErrNotOwner):
			return err == nil
		default:
			f.t.Error(err)
			return false
		}
	}
}

func TestEachCoinHasOneWinnerWhenTheArbiterIsReplaced(t *testing.T) {
	f := startFleet(t, 4)
	ana, others := f.joinLast("room")
	rooms := []*clientsdk.Room{ana, f.join(others[0], "room"), f.join(others[1], "room")}
	coins := make([]entity.ID, 40)
	for i := range coins {
		var err error
		coins[i], err = clientsdk.Open(ana, Pickups).SpawnUnowned(Thing{})
		Must(t, err)
		for _, room := range rooms {
			f.awaitValue(room, Pickups, coins[i], 0)
		}
	}
	wins := make([]atomic.Int32, len(coins))
	var racing sync.WaitGroup
	for i, coin := range coins {
		for _, room := range slices.Concat(rooms, rooms) {
			racing.Go(func() {
				time.Sleep(time.Duration(i) * time.Millisecond / 2)
				if f.take(clientsdk.Open(room, Pickups), coin) {
					wins[i].Add(1)
				}
			})
		}
	}
	f.await("a coin is won", func() bool { return wins[0].Load() > 0 })
	err := f.Crash(others[0])
	racing.Wait()
	Must(t, err)
	for i := range wins {
		if n := wins[i].Load(); n != 1 {
			t.Errorf("coin %d was won %d times", i, n)
		}
	}
}

func TestAReplacedArbitersTakeLosesToItsSuccessorsGrant(t *testing.T) {
	f := startFleet(t, 5)
	ana, lost := f.joinLast("room")
	marooned, err := clientsdk.Join(f.ctx, f.Relay(lost[0]).URL("room"), clientsdk.WithNetwork(f.net.Host("marooned")))
	Must(t, err)
	defer func() { _ = marooned.Close() }()
	claimed, taken := f.drop(ana), f.drop(ana)
	f.awaitValue(marooned, Pickups, taken, 0)
	f.maroon(lost)
	defer f.net.Heal()
	theirs := clientsdk.Open(marooned, Pickups)
	early := []clientsdk.Request{theirs.Take(claimed), theirs.Take(taken)} // before anyone can have noticed the cut
	Must(t, clientsdk.Open(marooned, walls).Write(X, Thing{N: 1}))

	f.awaitGroup(ana, 3, lost[0])
	f.awaitClaim(ana, claimed)
	if !f.take(clientsdk.Open(ana, Pickups), taken) {
		t.Fatal("ana did not get the coin")
	}
	f.net.Heal()
	f.awaitValue(ana, walls, X, 1)
	f.awaitGroup(marooned, 3, lost[0])
	if early[0].Wait(f.ctx) == nil || early[1].Wait(f.ctx) == nil || f.take(theirs, claimed) || f.take(theirs, taken) {
		t.Fatal("a coin was won twice")
	}
	f.await("ana still has what she claimed", func() bool {
		info, _ := theirs.Info(claimed)
		return info.Owner == ana.Player()
	})
}
