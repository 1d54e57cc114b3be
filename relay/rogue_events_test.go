package relay_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

// sendEvents sends n events, a few to a packet, with serials from 1. It returns once they have had time to arrive.
func (r *rogue) sendEvents(w *World, n int, event func(i int) wire.Event) {
	for i := 0; i < n; w.Sleep(10 * ms) {
		var up wire.Up
		for size := 0; i < n && size < 100_000; i++ {
			m := event(i)
			m.Serial, size = uint64(i+1), size+m.Size()
			up.Ops = append(up.Ops, wire.Op{Body: wire.Encode(&m)})
		}
		r.send(up)
	}
	w.Sleep(100 * ms)
}

// bulk is a value of 60 KB, so that 560 fill a room's log.
var bulk = append([]byte{0xda, 60_000 >> 8, 60_000 & 0xff}, make([]byte, 60_000)...)

func TestAFloodPushesOnlyItsOwnEventsOutOfTheLog(t *testing.T) {
	for name, c := range map[string]struct {
		relayBehind bool
		to          entity.PlayerID
	}{"a player is behind": {false, 0}, "a relay is behind": {true, 0}, "it is for somebody else": {false, 7}} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *World) {
				ana, ben, mal := Join(t, w, 1), Join(t, w, 2), joinRogue(t, w)
				defer mal.close()
				if ben.Shouts(); c.relayBehind {
					w.Cut(1, 2)
				} else {
					w.Isolate(ben.Player)
				}
				w.Sleep(3 * time.Second)
				Must(t, ana.Shouts().Send(Thing{N: 1}))
				mal.sendEvents(w, 600, func(int) wire.Event { return wire.Event{To: c.to, Name: "junk", Value: bulk} })
				Must(t, ana.Shouts().Send(Thing{N: 2}))
				w.Heal()
				w.Sleep(10 * time.Second)
				if got, lost := ben.HeardDespite(mal.id()); !slices.Equal(got, []int32{1, 2}) || lost != (c.to == 0) {
					t.Fatalf("ben heard %v, and was told of a loss: %v", got, lost)
				}
			})
		})
	}
}

func TestAGapMarkerSpeaksOnlyForItsSender(t *testing.T) {
	for name, resumed := range map[string]bool{"on a first connection": false, "after a reconnect": true} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
				ana := Join(t, w, 1)
				w.Sleep(time.Second)
				mal := dialRogue(t, w)
				defer mal.close()
				mal.hello.Resumed = resumed
				mal.join(w)
				clock := shared.Time(ana.Now().UnixMicro())
				mal.sendEvents(w, 3, func(int) wire.Event { return wire.Event{Gap: true, Clock: clock} })
				Must(t, ana.Shouts().Send(Thing{N: 1}))
				w.CatchUp()
				if got, lost := ana.HeardDespite(mal.id()); len(got) != 1 || lost != resumed {
					t.Fatalf("ana heard %v, and was told of a loss: %v", got, lost)
				}
			})
		})
	}
}

func TestOneSendersManyAddresseesDoNotBlurTheGapMarkersOfOthers(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *World) {
		ana, ben, mal := Join(t, w, 1), Join(t, w, 1), joinRogue(t, w)
		defer mal.close()
		mal.sendEvents(w, 17_000, func(i int) wire.Event {
			return wire.Event{To: entity.PlayerID(i + 1), Name: "junk", Value: []byte{0}}
		})
		Must(t, ana.Shouts().SendTo(ana.ID(), Thing{}))
		w.Sleep(70 * time.Second)
		Must(t, ben.SwitchRelay(2))
		w.CatchUp()
		ben.HeardDespite(mal.id())
	})
}

func TestEventsThatNobodyOpensLeaveRoomForTheRest(t *testing.T) {
	gametest.Run(t, gametest.Config{WebSocket: true}, func(t *testing.T, w *World) {
		ana, mal := Join(t, w, 1), joinRogue(t, w)
		defer mal.close()
		ana.Shouts()
		mal.sendEvents(w, 600+wire.MaxKinds, func(i int) wire.Event {
			if i < 600 {
				return wire.Event{Name: fmt.Sprint("junk", i%5), Value: bulk}
			}
			return wire.Event{Name: fmt.Sprint("junk", i), Value: []byte{0}}
		})
		late := entity.NewEventKind[Thing]("late")
		Must(t, clientsdk.OpenEvents(Join(t, w, 1).Room, late).Send(Thing{}))
		for n := range int32(3) {
			Must(t, ana.Shouts().Send(Thing{N: n, Blob: make([]byte, 50_000)}))
		}
		w.CatchUp()
		ana.MustHear("[0 1 2]")
		for _, err := range clientsdk.OpenEvents(ana.Room, late).Received() {
			MustFail(t, err, clientsdk.ErrLimit)
			return
		}
		t.Fatal("an event was dropped in silence")
	})
}
