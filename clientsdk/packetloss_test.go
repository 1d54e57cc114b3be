//go:build !js

package clientsdk_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

// These are faults that other frameworks have shipped. Those that need a client
// which misbehaves are in relay/rogue_client_test.go.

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

// With more entities than baselines, a write's baseline can go to another entity before the write is repeated.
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
