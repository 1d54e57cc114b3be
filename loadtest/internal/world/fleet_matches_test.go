package world_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/internal/world"
	"github.com/driftless-go/driftless/shared/netsim"
)

// inFleet runs a story on more relays than a room has, so that some joins are redirected.
func inFleet(t *testing.T, story func(t *testing.T, c *crowd)) {
	world.Run(t, world.Config{Seed: 1, Relays: 5, Fleet: true}, func(t *testing.T, w *world.World) {
		w.Net.SetDefault(netsim.Conditions{Delay: 20 * time.Millisecond, Jitter: 10 * time.Millisecond, Loss: 0.02})
		c := &crowd{t: t, w: w}
		defer c.close()
		story(t, c)
	})
}

// join adds a player on a host of its own.
func (c *crowd) join(relay entity.RelayID, name string, options ...clientsdk.Option) (*clientsdk.Room, error) {
	host := c.w.Net.Host(fmt.Sprint("p", len(c.rooms)))
	room, err := clientsdk.Join(c.t.Context(), c.w.URL(relay, name, false), append(options, clientsdk.WithNetwork(host))...)
	if err == nil {
		c.rooms = append(c.rooms, room)
	}
	return room, err
}

func TestARoomCodeMeansTheSameOnEveryRelayOfAFleet(t *testing.T) {
	inFleet(t, func(t *testing.T, c *crowd) {
		_, err := c.join(1, "KQZP", clientsdk.MustBeNew())
		Must(t, err)
		for _, id := range c.w.IDs() {
			_, err = c.join(id, "KQZP", clientsdk.MustExist())
			Must(t, err)
			_, err = c.join(id, "KQZP", clientsdk.MustBeNew())
			MustFail(t, err, clientsdk.ErrExists)
			_, err = c.join(id, "KQZB", clientsdk.MustExist())
			MustFail(t, err, clientsdk.ErrNotFound)
		}
	})
}

func TestAPlayerResumesOnEveryRelayOfAFleetAndAsItsRelayDies(t *testing.T) {
	inFleet(t, func(t *testing.T, c *crowd) {
		ana, err := c.join(1, "test")
		Must(t, err)
		ben, err := c.join(2, "test")
		Must(t, err)
		spawns := 0
		resume := func(relay entity.RelayID) {
			t.Helper()
			Open(t, ana, Avatars).MustSpawn(1)
			spawns++
			time.Sleep(2 * time.Second)
			earlier := ana
			ana, err = c.join(relay, "test", clientsdk.WithResume(ana.ResumeKey()))
			Must(t, err)
			time.Sleep(2 * time.Second)
			if !ana.Resumed() || !ana.IsHost() || !errors.Is(earlier.Status().Err, clientsdk.ErrReplaced) {
				t.Fatalf("by relay %d: resumed %v, host %v, and the earlier process is %+v", relay, ana.Resumed(), ana.IsHost(), earlier.Status())
			}
		}
		for _, id := range c.w.IDs() {
			resume(id)
		}
		for _, id := range c.w.IDs() {
			home := ana.Status().Relay
			if home == id {
				continue
			}
			c.w.Net.Isolate(fmt.Sprint("p", len(c.rooms)-1))
			c.w.Crash(home)
			ana, err = c.join(id, "test", clientsdk.WithResume(ana.ResumeKey()))
			Must(t, err)
			if !ana.Resumed() {
				t.Fatalf("she did not resume by relay %d when %d died", id, home)
			}
			c.w.Start(home)
			time.Sleep(10 * time.Second)
		}
		if n := Open(t, ben, Avatars).Len(); n != spawns || len(ben.Players()) != 2 || ben.Players()[0].Away {
			t.Errorf("ben has %d of %d avatars, and the players %+v", n, spawns, ben.Players())
		}
	})
}
