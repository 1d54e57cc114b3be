package relay_test

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

// drop makes a pickup that nobody owns.
func (f *fleet) drop(room *clientsdk.Room) entity.ID {
	f.t.Helper()
	set := clientsdk.Open(room, Pickups)
	coin, err := set.Spawn(Thing{})
	Must(f.t, errors.Join(err, set.Release(coin).Wait(f.ctx)))
	return coin
}

func (f *fleet) awaitClaim(room *clientsdk.Room, coin entity.ID) {
	f.t.Helper()
	f.await("a claim is granted", func() bool { return clientsdk.Open(room, Pickups).Claim(coin).Wait(f.ctx) == nil })
}

// joinLast puts a player on the last member of a room's group, and returns the other members.
func (f *fleet) joinLast(name string) (*clientsdk.Room, []entity.RelayID) {
	f.t.Helper()
	room := f.join(1, name)
	group := room.Status().Group
	Must(f.t, room.SwitchRelay(group[2]))
	f.await("the player has moved", func() bool {
		s := room.Status()
		return s.Relay == group[2] && s.State == clientsdk.Connected
	})
	return room, group[:2]
}

// maroon cuts some relays off from NATS, and them and the host "marooned" from the other relays.
func (f *fleet) maroon(lost []entity.RelayID) {
	for _, old := range lost {
		f.net.Cut(cluster.HostName(old), "")
		for _, id := range f.IDs() {
			if !slices.Contains(lost, id) {
				f.net.Cut(cluster.HostName(old), cluster.HostName(id))
				f.net.Cut("marooned", cluster.HostName(id))
			}
		}
	}
}

func TestAMajorityThatIsCutOffDoesNotGrantAlongsideItsSuccessors(t *testing.T) {
	f := startFleet(t, 5)
	ana, lost := f.joinLast("room")
	marooned, err := clientsdk.Join(f.ctx, f.Relay(lost[0]).URL("room"), clientsdk.WithNetwork(f.net.Host("marooned")))
	Must(t, err)
	defer func() { _ = marooned.Close() }()
	coin := f.drop(ana)
	f.awaitValue(marooned, Pickups, coin, 0)
	f.maroon(lost)
	defer f.net.Heal()
	early := clientsdk.Open(marooned, Pickups).Claim(coin) // before anyone can have noticed the cut
	Must(t, clientsdk.Open(marooned, walls).Write(X, Thing{N: 1}))

	f.awaitGroup(ana, 3, lost[0])
	f.awaitClaim(ana, coin)
	f.net.Heal()
	if early.Wait(f.ctx) == nil {
		t.Fatal("the coin was won twice")
	}
	f.awaitValue(ana, walls, X, 1)
	f.awaitGroup(marooned, 3, lost[0])
	for _, room := range []*clientsdk.Room{ana, marooned} {
		f.await("the winner has the coin", func() bool {
			info, _ := clientsdk.Open(room, Pickups).Info(coin)
			return info.Owner == ana.Player()
		})
	}
}

func TestAGrantOutlivesTwoOfThreeRelays(t *testing.T) {
	f := startFleet(t, 5)
	ana, lost := f.joinLast("room")
	won, free := f.drop(ana), f.drop(ana)
	ben := f.join(lost[0], "room")
	f.awaitValue(ben, Pickups, won, 0)
	f.awaitClaim(ben, won)
	var crashing sync.WaitGroup
	defer crashing.Wait()
	for _, id := range lost { // at once, or the first would be replaced before the second went
		crashing.Go(func() {
			if err := f.Crash(id); err != nil {
				t.Error(err)
			}
		})
	}

	f.awaitGroup(ana, 3, lost[0])
	f.awaitClaim(ana, free)
	if err := clientsdk.Open(ana, Pickups).Claim(won).Wait(f.ctx); !errors.Is(err, clientsdk.ErrNotOwner) {
		t.Fatalf("a second claim gave %v", err)
	}
}

func TestClaimsDoNotNeedNATS(t *testing.T) {
	f := startFleet(t, 4)
	ana, _ := f.joinLast("room")
	coin := f.drop(ana)
	f.nats.Stop()
	time.Sleep(3 * time.Second) // long enough for silence to be taken for death
	Must(t, clientsdk.Open(ana, Pickups).Claim(coin).Wait(f.ctx))
}
