package scenarios

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

// These are faults that other frameworks have shipped. Those that need a client
// which misbehaves are in rogue_test.go.

func TestTheLastUpdateBeforeRestIsNotLost(t *testing.T) {
	for _, lostOn := range []string{"the way up", "the way down"} {
		t.Run(lostOn, func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 1)
				ball := ana.Avatars.MustSpawn(0)
				for n := range int32(20) {
					ana.Avatars.MustWriteTimed(ball, n, 60*ms)
					w.Sleep(50 * ms)
				}
				w.Sleep(100 * ms)
				w.Isolate(map[string]Player{"the way up": ana, "the way down": ben}[lostOn].Player)
				ana.Avatars.MustWriteTimed(ball, 99, 0)
				w.Sleep(30 * ms)
				w.Heal()
				ben.Avatars.MustSee(ball, 19)
				w.Await(150*ms, "the ball rests in its place", func() bool { return ben.Avatars.Has(ball, 99) })
			})
		})
	}
}

func TestALateUpdateDoesNotReviveADeletedEntity(t *testing.T) {
	for _, away := range []time.Duration{time.Second, 10 * time.Second, 3 * time.Minute} {
		t.Run(fmt.Sprint("from a client away for ", away), func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
				ana, ben, door := Join(t, w, 1), Join(t, w, 1), entity.Named("door")
				crate := ana.Tiles.MustSpawn(1)
				ana.Tiles.MustWrite(door, 1)
				w.CatchUp()
				w.Isolate(ana.Player)
				ana.Tiles.MustWrite(door, 2)
				w.Sleep(100 * ms)
				Must(t, ben.Tiles.Delete(crate))
				Must(t, ben.Tiles.Delete(door))
				w.Sleep(away)
				ana.Tiles.MustWrite(crate, 2)
				w.Heal()
				w.Sleep(10 * time.Second)
				for _, p := range []Player{ana, ben, Join(t, w, 1)} {
					p.Tiles.MustNotSee(crate)
					p.Tiles.MustNotSee(door)
				}
			})
		})
	}
	t.Run("from a relay", func(t *testing.T) {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
			ana, ben := Join(t, w, 1), Join(t, w, 2)
			crate := ana.Tiles.MustSpawn(1)
			w.CatchUp()
			w.Cut(1, 2)
			Must(t, ana.Tiles.Delete(crate))
			w.Sleep(2 * time.Minute)
			ben.Tiles.MustWrite(crate, 2)
			w.CatchUp()
			w.Heal()
			w.Sleep(5 * time.Second)
			ana.Tiles.MustNotSee(crate)
			ben.Tiles.MustNotSee(crate)
		})
	})
}

func TestALateJoinerGetsALargeIdleRoom(t *testing.T) {
	cfg := gametest.Config{Relays: 2, Link: netsim.Conditions{Delay: 10 * ms, Loss: 0.02}}
	Run(t, cfg, func(t *testing.T, w *World) {
		const count = 12_000
		ana := Join(t, w, 1)
		for n := range int32(count) {
			ana.Tiles.MustSpawn(n)
		}
		w.Sleep(20 * time.Second)
		if stats := ana.Stats(); stats.PacketsSent > 3000 {
			t.Fatalf("the spawns took %+v", stats)
		}
		if ben := Join(t, w, 2); ben.Tiles.Len() != count || !Agree(ana, ben) {
			t.Fatalf("Join returned with %d of %d entities, or with wrong ones", ben.Tiles.Len(), count)
		}
	})
}

func TestAShortBurstGetsNobodyKicked(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 20 * ms, Bandwidth: 200_000})
		for n := range int32(2000) {
			_, err := ana.Avatars.Spawn(Thing{N: n, Blob: make([]byte, 500)})
			Must(t, err)
		}
		w.Await(time.Minute, "ben has the burst", func() bool { return ben.Avatars.Len() == 2000 })
		if a, b := ana.Stats().Reconnects, ben.Stats().Reconnects; a+b != 0 {
			t.Fatalf("the writer reconnected %d times and the reader %d", a, b)
		}
	})
}

func TestASlowReaderGetsFreshStateLessOften(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, slow, quick := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		w.Net.SetHost(slow.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 20_000})
		blob := make([]byte, 200)
		const entities, rounds = 40, 300 // 160 kB a second
		for round := range int32(rounds) {
			for i := range entities {
				for j := range blob {
					blob[j] = byte(w.Rand.Uint32())
				}
				_, err := ana.Tiles.WriteTimed(entity.Named(fmt.Sprint(i)), Thing{N: round, Blob: blob}, 50*ms)
				Must(t, err)
			}
			w.Sleep(50 * ms)
			quick.Tiles.MustSee(entity.Named("0"), round)
		}
		for id, n := range slow.Tiles.Numbers() {
			if behind := time.Duration(rounds-n) * 50 * ms; behind > 2*time.Second {
				t.Fatalf("entity %v is %v behind on the slow link", id, behind)
			}
		}
		if slow.Tiles.Len() != entities || slow.Stats().MissedDeadlines == 0 || slow.Stats().Reconnects != 0 {
			t.Fatalf("the slow reader has %d entities and %+v", slow.Tiles.Len(), slow.Stats())
		}
	})
}

func TestAReconnectKeepsTheReplicaAndReportsOnlyNews(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		idle, moved, deleted := ana.Avatars.MustSpawn(1), ana.Avatars.MustSpawn(2), ana.Avatars.MustSpawn(3)
		own := ben.Avatars.MustSpawn(4)
		w.CatchUp()
		ben.Avatars.DrainChanges()

		w.Isolate(ben.Player)
		w.Await(2*time.Second, "ben notices", func() bool { return !ben.Connected() })
		if ben.Status().Err == nil {
			t.Fatal("the status does not say why")
		}
		ana.Avatars.MustWrite(moved, 5)
		Must(t, ana.Avatars.Delete(deleted))
		w.Sleep(5 * time.Second)
		w.Heal()
		w.Await(2*time.Second, "ben is back", func() bool {
			ben.Avatars.MustSee(idle, 1)
			ben.Avatars.MustSee(own, 4)
			return ben.Connected()
		})
		w.Sleep(5 * time.Second)
		got := ben.Avatars.DrainChanges()
		if len(got) != 2 || got[0].ID != moved || got[1].ID != deleted || !got[1].Removed || got[1].Rollback {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestTwoClientsCreateOneNamedEntity(t *testing.T) {
	for _, relays := range []int{1, 2} {
		t.Run(fmt.Sprint(relays, " relays"), func(t *testing.T) {
			Run(t, gametest.Config{Relays: relays}, func(t *testing.T, w *World) {
				ana, ben, flag := Join(t, w, 1), Join(t, w, entity.RelayID(relays)), entity.Named("flag")
				w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), netsim.Conditions{Delay: 100 * ms})
				for n, p := range []Player{ana, ben} {
					p.Tiles.MustWrite(flag, int32(n))
					p.Avatars.MustWrite(flag, int32(n))
				}
				w.CatchUp()
				if !Agree(ana, ben) || ana.Tiles.Len() != 1 || ana.Avatars.Len() != 1 {
					t.Fatalf("ana has %v and %v, ben %v and %v", ana.Tiles.Numbers(), ana.Avatars.Numbers(), ben.Tiles.Numbers(), ben.Avatars.Numbers())
				}
				if a, b := ana.Avatars.Write(flag, Thing{}), ben.Avatars.Write(flag, Thing{}); (a == nil) == (b == nil) {
					t.Fatalf("exactly one should own it, but their writes gave %v and %v", a, b)
				}
			})
		})
	}
}

// With more entities than drafts, a write's draft can go to another entity before the write is repeated.
func TestLossPutsNoWriteOnAnotherEntity(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		ids, written := make([]entity.ID, 200), map[entity.ID]map[int32]bool{}
		for i := range ids {
			ids[i] = ana.Avatars.MustSpawn(0)
			written[ids[i]] = map[int32]bool{0: true}
		}
		w.CatchUp()
		w.Net.SetHost(ana.NetHost.Name(), netsim.Conditions{Delay: 40 * ms, Loss: 0.03})
		for range 2000 {
			for range 12 {
				id, n := ids[w.Rand.IntN(len(ids))], w.Rand.Int32()
				written[id][n] = true
				ana.Avatars.MustWriteTimed(id, n, 0)
			}
			w.Sleep(16 * ms)
			for c := range ben.Avatars.Changes() {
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
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
			players := []Player{Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)}
			for _, p := range players {
				w.Net.SetHost(p.NetHost.Name(), netsim.Conditions{Delay: 30 * ms, Jitter: 2 * ms, Loss: loss})
			}
			written := map[string]bool{}
			for range 3000 {
				p, id := players[w.Rand.IntN(len(players))], entity.Named(fmt.Sprint(w.Rand.IntN(5)))
				old, _ := p.Tiles.Get(id)
				next := Thing{Blob: make([]byte, 32)}
				copy(next.Blob, old.Blob)
				next.Blob[w.Rand.IntN(32)] = byte(w.Rand.Uint32())
				written[fmt.Sprint(id, next)] = true
				if n := w.Rand.IntN(4); n == 0 {
					Must(t, p.Tiles.Write(id, next))
				} else {
					_, err := p.Tiles.WriteTimed(id, next, time.Duration(n)*50*ms)
					Must(t, err)
				}
				w.Sleep(time.Duration(w.Rand.IntN(30)) * ms)
				for _, p := range players {
					for c := range p.Tiles.Changes() {
						if !written[fmt.Sprint(c.ID, c.Value)] {
							t.Fatalf("%v is %v, which nobody wrote to it", c.ID, c.Value)
						}
					}
				}
			}
			w.Sleep(5 * time.Second)
			for _, p := range players {
				for id, want := range players[0].Tiles.All() {
					if got, _ := p.Tiles.Get(id); !bytes.Equal(got.Blob, want.Blob) || p.Stats().Reconnects != 0 {
						t.Fatalf("%v is %v and %v, after %d reconnects", id, got, want, p.Stats().Reconnects)
					}
				}
			}
		})
	}
}
