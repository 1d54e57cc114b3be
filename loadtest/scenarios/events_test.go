package scenarios

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

var shouts = entity.NewEventKind[thing]("shout")

func (p player) shouts() *clientsdk.Events[thing] { return clientsdk.OpenEvents(p.Room, shouts) }

func (p player) heard() (numbers []int32) {
	p.tiles.t.Helper()
	for e, err := range p.shouts().Received() {
		must(p.tiles.t, err)
		numbers = append(numbers, e.Value.N)
	}
	return numbers
}

func TestEventsReachWhomTheyAreFor(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 2), join(t, w, 2)
		target := cleo.avatars.spawn(0)
		w.CatchUp()
		must(t, ana.shouts().Send(thing{N: 1}))
		must(t, ana.shouts().SendTo(ben.id(), thing{N: 2}))
		must(t, ana.shouts().SendToOwner(ana.avatars, target, thing{N: 3}))
		mustFail(t, ana.shouts().SendTo(12345, thing{}), clientsdk.ErrNotFound)
		mustFail(t, ana.shouts().SendToOwner(ana.tiles, target, thing{}), clientsdk.ErrNotFound)
		w.Sleep(30 * ms)
		late := join(t, w, 1)
		must(t, late.SwitchRelay(2))
		must(t, ana.shouts().Send(thing{N: 4}))
		must(t, ana.Close())
		w.CatchUp()
		if got := fmt.Sprint(ben.heard(), cleo.heard(), late.heard(), ana.heard()[0]); got != "[1 2 4] [1 3 4] [4] 1" {
			t.Fatalf("ben, cleo, the latecomer and ana heard %s", got)
		}
	})
}

func TestAnEventComesAfterWhatItsSenderWrote(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		a, b := ana.avatars.spawn(0), ana.avatars.spawn(0)
		w.CatchUp()
		ana.avatars.write(a, 1)
		ana.avatars.writeTimed(b, 1, 10*time.Second)
		must(t, ana.shouts().Send(thing{}))
		w.Await(20*ms, "the event comes", func() bool { return len(ben.heard()) > 0 })
		ben.avatars.mustSee(b, 1)
		ben.avatars.mustRead(a, 1)
	})
}

func TestEventsComeOnceAndInOrderThroughFaults(t *testing.T) {
	for n := range *chaosRuns / 2 {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			gametest.Run(t, gametest.Config{Relays: 3, WebSocket: n%3 == 2}, shoutThroughFaults)
		})
	}
}

func shoutThroughFaults(t *testing.T, w *world) {
	players := []player{join(t, w, 1), join(t, w, 2), join(t, w, 3)}
	w.Net.SetDefault(netsim.Conditions{Delay: 10 * ms, Jitter: 10 * ms, Loss: 0.1, Duplicate: 0.05})
	var sent int32
	for range 8 {
		victim, p := pick(w, w.Cluster.IDs()), pick(w, players)
		fault := w.Rand.IntN(4)
		for step := range 60 {
			for _, p := range players {
				must(t, p.shouts().Send(thing{N: sent}))
			}
			sent++
			w.Sleep(time.Duration(w.Rand.IntN(80)) * ms)
			switch {
			case step == 10 && fault == 0:
				w.Isolate(p.Player)
			case step == 10 && fault <= 2:
				w.CutOff(victim)
			case step == 30 && fault == 2: // with events that it alone has
				w.Crash(victim)
			case step%20 == 0:
				must(t, p.SwitchRelay(pick(w, w.Cluster.IDs())))
			}
		}
		w.Heal()
		w.Restart(victim)
		w.Sleep(3 * time.Second)
	}
	w.Sleep(10 * time.Second)
	for i, p := range players {
		next := map[entity.PlayerID]int32{}
		for e, err := range p.shouts().Received() {
			if must(t, err); e.Value.N != next[e.From] {
				t.Fatalf("player %d got event %d of %v, and wanted %d", i, e.Value.N, e.From, next[e.From])
			}
			next[e.From]++
		}
		if slices.ContainsFunc(players, func(from player) bool { return next[from.id()] != sent }) {
			t.Fatalf("of %d events from each, player %d got %v", sent, i, next)
		}
	}
}

func TestAFullBacklogOfEventsIsAnError(t *testing.T) {
	gametest.Run(t, gametest.Config{WebSocket: true}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		fill := func() (sent int) {
			for ; ; sent++ {
				if err := ana.shouts().SendTo(ben.id(), thing{Blob: make([]byte, 50_000)}); err != nil {
					mustFail(t, err, clientsdk.ErrLimit)
					return sent
				}
			}
		}
		w.CatchUp()
		w.Isolate(ana.Player)
		sent := fill()
		w.Sleep(5 * time.Second)
		w.Heal()
		w.Sleep(5 * time.Second)
		if got := len(ben.heard()); got != sent || sent < 50 {
			t.Fatalf("ben got %d of %d", got, sent)
		}

		for range 3 { // more than ben's inbox holds, while he takes nothing
			fill()
			w.CatchUp()
		}
		var last error
		for _, err := range ben.shouts().Received() {
			last = err
		}
		mustFail(t, last, clientsdk.ErrLimit)
		if ben.Stats().EventsLost == 0 {
			t.Fatal("the loss was not counted")
		}
	})
}

func TestAPlayerAwayForTooLongIsToldOfLostEvents(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		inbox := ben.shouts()
		w.Isolate(ben.Player)
		must(t, ana.shouts().Send(thing{}))
		w.Sleep(70 * time.Second)
		w.Heal()
		w.Sleep(5 * time.Second)
		for _, err := range inbox.Received() {
			mustFail(t, err, clientsdk.ErrLimit)
			return
		}
		t.Fatal("ben was told nothing")
	})
}
