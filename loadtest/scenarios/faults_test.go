package scenarios

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

// These are faults that other frameworks have shipped. Those that need a client
// which misbehaves are in rogue_test.go.

func TestTheLastUpdateBeforeRestIsNotLost(t *testing.T) {
	for _, lostOn := range []string{"the way up", "the way down"} {
		t.Run(lostOn, func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
				ana, ben := join(t, w, 1), join(t, w, 1)
				ball := ana.avatars.spawn(0)
				for n := range int32(20) {
					ana.avatars.writeTimed(ball, n, 60*ms)
					w.Sleep(50 * ms)
				}
				w.Sleep(100 * ms)
				w.Isolate(map[string]player{"the way up": ana, "the way down": ben}[lostOn].Player)
				ana.avatars.writeTimed(ball, 99, 0)
				w.Sleep(30 * ms)
				w.Heal()
				ben.avatars.mustSee(ball, 19)
				w.Await(150*ms, "the ball rests in its place", func() bool { return ben.avatars.has(ball, 99) })
			})
		})
	}
}

func TestALateUpdateDoesNotReviveADeletedEntity(t *testing.T) {
	for _, away := range []time.Duration{time.Second, 10 * time.Second, 3 * time.Minute} {
		t.Run(fmt.Sprint("from a client away for ", away), func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
				ana, ben, door := join(t, w, 1), join(t, w, 1), entity.Named("door")
				crate := ana.tiles.spawn(1)
				ana.tiles.write(door, 1)
				w.CatchUp()
				w.Isolate(ana.Player)
				ana.tiles.write(door, 2)
				w.Sleep(100 * ms)
				must(t, ben.tiles.Delete(crate))
				must(t, ben.tiles.Delete(door))
				w.Sleep(away)
				ana.tiles.write(crate, 2)
				w.Heal()
				w.Sleep(10 * time.Second)
				for _, p := range []player{ana, ben, join(t, w, 1)} {
					p.tiles.mustNotSee(crate)
					p.tiles.mustNotSee(door)
				}
			})
		})
	}
	t.Run("from a relay", func(t *testing.T) {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
			ana, ben := join(t, w, 1), join(t, w, 2)
			crate := ana.tiles.spawn(1)
			w.CatchUp()
			w.Cut(1, 2)
			must(t, ana.tiles.Delete(crate))
			w.Sleep(2 * time.Minute)
			ben.tiles.write(crate, 2)
			w.CatchUp()
			w.Heal()
			w.Sleep(5 * time.Second)
			ana.tiles.mustNotSee(crate)
			ben.tiles.mustNotSee(crate)
		})
	})
}

func TestALateJoinerGetsALargeIdleRoom(t *testing.T) {
	cfg := gametest.Config{Relays: 2, Link: netsim.Conditions{Delay: 10 * ms, Loss: 0.02}}
	run(t, cfg, func(t *testing.T, w *world) {
		const count = 12_000
		ana := join(t, w, 1)
		for n := range int32(count) {
			ana.tiles.spawn(n)
		}
		w.Sleep(20 * time.Second)
		if stats := ana.Stats(); stats.PacketsSent > 3000 {
			t.Fatalf("the spawns took %+v", stats)
		}
		if ben := join(t, w, 2); ben.tiles.Len() != count || !agree(ana, ben) {
			t.Fatalf("Join returned with %d of %d entities, or with wrong ones", ben.tiles.Len(), count)
		}
	})
}

func TestAShortBurstGetsNobodyKicked(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 20 * ms, Bandwidth: 200_000})
		for n := range int32(2000) {
			_, err := ana.avatars.Spawn(thing{N: n, Blob: make([]byte, 500)})
			must(t, err)
		}
		w.Await(time.Minute, "ben has the burst", func() bool { return ben.avatars.Len() == 2000 })
		if a, b := ana.Stats().Reconnects, ben.Stats().Reconnects; a+b != 0 {
			t.Fatalf("the writer reconnected %d times and the reader %d", a, b)
		}
	})
}

func TestASlowReaderGetsFreshStateLessOften(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, slow, quick := join(t, w, 1), join(t, w, 1), join(t, w, 1)
		w.Net.SetHost(slow.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 20_000})
		blob := make([]byte, 200)
		const entities, rounds = 40, 300 // 160 kB a second
		for round := range int32(rounds) {
			for i := range entities {
				for j := range blob {
					blob[j] = byte(w.Rand.Uint32())
				}
				_, err := ana.tiles.WriteTimed(entity.Named(fmt.Sprint(i)), thing{round, blob}, 50*ms)
				must(t, err)
			}
			w.Sleep(50 * ms)
			quick.tiles.mustSee(entity.Named("0"), round)
		}
		for id, n := range slow.tiles.numbers() {
			if behind := time.Duration(rounds-n) * 50 * ms; behind > 2*time.Second {
				t.Fatalf("entity %v is %v behind on the slow link", id, behind)
			}
		}
		if slow.tiles.Len() != entities || slow.Stats().MissedDeadlines == 0 || slow.Stats().Reconnects != 0 {
			t.Fatalf("the slow reader has %d entities and %+v", slow.tiles.Len(), slow.Stats())
		}
	})
}

func TestAReconnectKeepsTheReplicaAndReportsOnlyNews(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		idle, moved, deleted := ana.avatars.spawn(1), ana.avatars.spawn(2), ana.avatars.spawn(3)
		own := ben.avatars.spawn(4)
		w.CatchUp()
		ben.avatars.changes()

		w.Isolate(ben.Player)
		w.Await(2*time.Second, "ben notices", func() bool { return !ben.connected() })
		if ben.Status().Err == nil {
			t.Fatal("the status does not say why")
		}
		ana.avatars.write(moved, 5)
		must(t, ana.avatars.Delete(deleted))
		w.Sleep(5 * time.Second)
		w.Heal()
		w.Await(2*time.Second, "ben is back", func() bool {
			ben.avatars.mustSee(idle, 1)
			ben.avatars.mustSee(own, 4)
			return ben.connected()
		})
		w.Sleep(5 * time.Second)
		got := ben.avatars.changes()
		if len(got) != 2 || got[0].ID != moved || got[1].ID != deleted || !got[1].Removed || got[1].Rollback {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestTwoClientsCreateOneNamedEntity(t *testing.T) {
	for _, relays := range []int{1, 2} {
		t.Run(fmt.Sprint(relays, " relays"), func(t *testing.T) {
			run(t, gametest.Config{Relays: relays}, func(t *testing.T, w *world) {
				ana, ben, flag := join(t, w, 1), join(t, w, entity.RelayID(relays)), entity.Named("flag")
				w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), netsim.Conditions{Delay: 100 * ms})
				for n, p := range []player{ana, ben} {
					p.tiles.write(flag, int32(n))
					p.avatars.write(flag, int32(n))
				}
				w.CatchUp()
				if !agree(ana, ben) || ana.tiles.Len() != 1 || ana.avatars.Len() != 1 {
					t.Fatalf("ana has %v and %v, ben %v and %v", ana.tiles.numbers(), ana.avatars.numbers(), ben.tiles.numbers(), ben.avatars.numbers())
				}
				if a, b := ana.avatars.Write(flag, thing{}), ben.avatars.Write(flag, thing{}); (a == nil) == (b == nil) {
					t.Fatalf("exactly one should own it, but their writes gave %v and %v", a, b)
				}
			})
		})
	}
}

// With more entities than drafts, a write's draft can go to another entity before the write is repeated.
func TestLossPutsNoWriteOnAnotherEntity(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		ids, written := make([]entity.ID, 200), map[entity.ID]map[int32]bool{}
		for i := range ids {
			ids[i] = ana.avatars.spawn(0)
			written[ids[i]] = map[int32]bool{0: true}
		}
		w.CatchUp()
		w.Net.SetHost(ana.NetHost.Name(), netsim.Conditions{Delay: 40 * ms, Loss: 0.03})
		for range 2000 {
			for range 12 {
				id, n := ids[w.Rand.IntN(len(ids))], w.Rand.Int32()
				written[id][n] = true
				ana.avatars.writeTimed(id, n, 0)
			}
			w.Sleep(16 * ms)
			for c := range ben.avatars.Changes() {
				if !written[c.ID][c.Value.N] {
					t.Fatalf("%v is %d, which nobody wrote to it", c.ID, c.Value.N)
				}
			}
		}
	})
}

// Losses that are far apart have clients join and leave the journal, while their own writes keep items in flight.
func TestRareLossesLeaveNoValueHalfPatched(t *testing.T) {
	for _, loss := range []float64{0.0005, 0.02} {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
			players := []player{join(t, w, 1), join(t, w, 1), join(t, w, 2)}
			for _, p := range players {
				w.Net.SetHost(p.NetHost.Name(), netsim.Conditions{Delay: 30 * ms, Jitter: 2 * ms, Loss: loss})
			}
			written := map[string]bool{}
			for range 3000 {
				p, id := players[w.Rand.IntN(len(players))], entity.Named(fmt.Sprint(w.Rand.IntN(5)))
				old, _ := p.tiles.Get(id)
				next := thing{Blob: make([]byte, 32)}
				copy(next.Blob, old.Blob)
				next.Blob[w.Rand.IntN(32)] = byte(w.Rand.Uint32())
				written[fmt.Sprint(id, next)] = true
				if n := w.Rand.IntN(4); n == 0 {
					must(t, p.tiles.Write(id, next))
				} else {
					_, err := p.tiles.WriteTimed(id, next, time.Duration(n)*50*ms)
					must(t, err)
				}
				w.Sleep(time.Duration(w.Rand.IntN(30)) * ms)
				for _, p := range players {
					for c := range p.tiles.Changes() {
						if !written[fmt.Sprint(c.ID, c.Value)] {
							t.Fatalf("%v is %v, which nobody wrote to it", c.ID, c.Value)
						}
					}
				}
			}
			w.Sleep(5 * time.Second)
			for _, p := range players {
				for id, want := range players[0].tiles.All() {
					if got, _ := p.tiles.Get(id); !bytes.Equal(got.Blob, want.Blob) || p.Stats().Reconnects != 0 {
						t.Fatalf("%v is %v and %v, after %d reconnects", id, got, want, p.Stats().Reconnects)
					}
				}
			}
		})
	}
}
