package scenarios

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

var (
	walls  = entity.NewKind[thing]("wall", entity.Shared(), entity.Durable())
	houses = entity.NewKind[thing]("house", entity.Durable())
	coins  = entity.NewKind[thing]("coin", entity.Causal(), entity.Durable())
)

func (p player) open(kind entity.Kind[thing]) things {
	return things{clientsdk.Open(p.Room, kind), p.tiles.t}
}

// folders gives each relay a data folder that outlasts its restarts.
type folders string

func (f folders) of(id entity.RelayID) string { return filepath.Join(string(f), fmt.Sprint(id)) }

func (f folders) configure(cfg *relay.Config) { cfg.DataDir = f.of(cfg.ID) }

func onDisks(t *testing.T, relays int) (gametest.Config, folders) {
	f := folders(t.TempDir())
	return gametest.Config{Relays: relays, Relay: f.configure}, f
}

// snapshot copies a relay's file as a kill at this instant would leave it, and returns a function that puts it back.
func (f folders) snapshot(t *testing.T, id entity.RelayID) (restore func()) {
	path := filepath.Join(f.of(id), "rooms.db")
	data, err := os.ReadFile(path)
	must(t, err)
	return func() { must(t, os.WriteFile(path, data, 0o600)) }
}

func TestDurableEntitiesOutlastAnEmptyRoomAndARestart(t *testing.T) {
	for _, relays := range []int{1, 3} {
		cfg, _ := onDisks(t, relays)
		gametest.Run(t, cfg, func(t *testing.T, w *world) {
			ana := join(t, w, 1)
			wall, house, gone := ana.open(walls).spawn(1), ana.open(houses).spawn(2), ana.open(walls).spawn(9)
			ana.open(coins).write(x, 3)
			tile := ana.tiles.spawn(4)
			w.CatchUp()
			ana.open(walls).write(wall, 5)
			must(t, errors.Join(ana.open(walls).Delete(gone), ana.Close()))
			for range 2 {
				w.Sleep(5 * time.Second)
				if rooms := w.Cluster.Relay(1).Stats().Rooms; rooms != 0 {
					t.Fatal("the room was not freed")
				}
				ben := join(t, w, entity.RelayID(relays))
				ben.open(walls).mustSee(wall, 5)
				ben.open(houses).mustSee(house, 2)
				ben.open(coins).mustSee(x, 3)
				ben.open(walls).mustNotSee(gone)
				ben.tiles.mustNotSee(tile)
				must(t, errors.Join(ben.open(houses).Claim(house).Wait(t.Context()), ben.Close(), w.Cluster.Close()))
				for _, id := range w.Cluster.IDs() {
					w.Restart(id)
				}
			}
		})
	}
}

func TestAReceiptMeansThatAMajorityOfDisksHaveTheWrite(t *testing.T) {
	for _, kind := range []entity.Kind[thing]{walls, coins} {
		cfg, f := onDisks(t, 3)
		gametest.Run(t, cfg, func(t *testing.T, w *world) {
			ana := join(t, w, 1)
			w.CatchUp()
			must(t, ana.open(kind).writeTimed(x, 7, 80*ms).Wait(t.Context()))
			restores := []func(){f.snapshot(t, 2), f.snapshot(t, 3)}
			w.Isolate(ana.Player)
			must(t, w.Cluster.Close())
			must(t, os.RemoveAll(f.of(1)))
			for _, restore := range restores {
				restore()
			}
			for _, id := range w.Cluster.IDs() {
				w.Restart(id)
			}
			join(t, w, 1).open(kind).mustSee(x, 7)
		})
	}
}

func TestWithoutEnoughDisksADurableWriteSaysSo(t *testing.T) {
	oneDisk := func(cfg *relay.Config) {
		if cfg.ID != 1 {
			cfg.DataDir = ""
		}
	}
	gametest.Run(t, gametest.Config{Relays: 3, Relay: oneDisk}, func(t *testing.T, w *world) {
		mustFail(t, join(t, w, 1).open(walls).writeTimed(x, 1, time.Second).Wait(t.Context()), clientsdk.ErrMissed)
		mustRefuse(t, join(t, w, 2).open(walls).writeTimed(x, 1, time.Second).Wait(t.Context()), "--data")
	})
}

func TestAnOldFileRevivesNothing(t *testing.T) {
	cfg, f := onDisks(t, 3)
	gametest.Run(t, cfg, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		ids := map[entity.ID]entity.Kind[thing]{x: walls, y: coins}
		for id, kind := range ids {
			ana.open(kind).write(id, 1)
		}
		ids[ana.open(houses).spawn(1)] = houses
		w.CatchUp()
		restore := f.snapshot(t, 3)
		for id, kind := range ids {
			must(t, ana.open(kind).Delete(id))
		}
		w.Sleep(90 * time.Second) // longer than other tombstones last
		must(t, errors.Join(ana.Close(), w.Cluster.Close()))
		restore()
		for _, id := range w.Cluster.IDs() {
			w.Restart(id)
		}
		for _, relay := range []entity.RelayID{3, 1} {
			ben := join(t, w, relay)
			for id, kind := range ids {
				ben.open(kind).mustNotSee(id)
			}
		}
	})
}

func TestABackupComesBackUnderANewName(t *testing.T) {
	cfg, f := onDisks(t, 2)
	gametest.Run(t, cfg, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		ana.open(walls).write(x, 1)
		must(t, ana.Close())
		var backup bytes.Buffer
		if err := relay.Export(f.of(1), &backup, relay.ExportOptions{}); err == nil {
			t.Fatal("the folder of a running relay was opened")
		}
		must(t, errors.Join(w.Cluster.Stop(1), relay.Export(f.of(1), &backup, relay.ExportOptions{Room: "test"})))
		if n, err := relay.Import(f.of(1), &backup, relay.ImportOptions{As: "yesterday"}); n != 1 || err != nil {
			t.Fatalf("Import = %d, %v", n, err)
		}
		w.Restart(1)
		w.CatchUp()
		p, err := w.JoinURL(w.URL(2, "yesterday"))
		must(t, err)
		wrap(t, p).open(walls).mustSee(x, 1)
	})
}

func TestAFullQuotaRefusesGrowthUntilSomethingIsDeleted(t *testing.T) {
	f := folders(t.TempDir())
	small := func(cfg *relay.Config) {
		f.configure(cfg)
		cfg.Limits.DiskMiB = 1
	}
	gametest.Run(t, gametest.Config{Relays: 1, Relay: small}, func(t *testing.T, w *world) {
		set, big := join(t, w, 1).open(walls), thing{Blob: make([]byte, 50_000)}
		name := func(i int) entity.ID { return entity.Named(fmt.Sprint(i)) }
		put := func(i int) error {
			receipt, err := set.WriteTimed(name(i), big, time.Second)
			must(t, err)
			return receipt.Wait(t.Context())
		}
		var err error
		stored := -1
		for err == nil && stored < 40 {
			stored++
			err = put(stored)
		}
		if mustFail(t, err, shared.ErrLimit); stored < 15 || stored > 22 {
			t.Fatalf("1 MiB held %d values of 50 kB", stored)
		}
		for i := range stored {
			must(t, set.Delete(name(i)))
		}
		w.CatchUp()
		must(t, put(stored))
	})
}
