package relay_test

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
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

var (
	walls  = entity.NewKind[Thing]("wall", entity.Shared(), entity.Durable())
	houses = entity.NewKind[Thing]("house", entity.Durable())
	coins  = entity.NewKind[Thing]("coin", entity.Causal(), entity.Durable())
)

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
	Must(t, err)
	return func() { Must(t, os.WriteFile(path, data, 0o600)) }
}

func TestDurableEntitiesOutlastAnEmptyRoomAndARestart(t *testing.T) {
	for _, relays := range []int{1, 3} {
		cfg, _ := onDisks(t, relays)
		gametest.Run(t, cfg, func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			wall, house, gone := ana.Open(walls).MustSpawn(1), ana.Open(houses).MustSpawn(2), ana.Open(walls).MustSpawn(9)
			ana.Open(coins).MustWrite(X, 3)
			tile := ana.Tiles.MustSpawn(4)
			w.CatchUp()
			ana.Open(walls).MustWrite(wall, 5)
			Must(t, errors.Join(ana.Open(walls).Delete(gone), ana.Close()))
			for range 2 {
				w.Sleep(5 * time.Second)
				if rooms := w.Cluster.Relay(1).Stats().Rooms; rooms != 0 {
					t.Fatal("the room was not freed")
				}
				ben := Join(t, w, entity.RelayID(relays))
				ben.Open(walls).MustSee(wall, 5)
				ben.Open(houses).MustSee(house, 2)
				ben.Open(coins).MustSee(X, 3)
				ben.Open(walls).MustNotSee(gone)
				ben.Tiles.MustNotSee(tile)
				Must(t, errors.Join(ben.Open(houses).Claim(house).Wait(t.Context()), ben.Close(), w.Cluster.Close()))
				for _, id := range w.Cluster.IDs() {
					w.Restart(id)
				}
			}
		})
	}
}

func TestAReceiptMeansThatAMajorityOfDisksHaveTheWrite(t *testing.T) {
	for _, kind := range []entity.Kind[Thing]{walls, coins} {
		cfg, f := onDisks(t, 3)
		gametest.Run(t, cfg, func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			w.CatchUp()
			Must(t, ana.Open(kind).MustWriteTimed(X, 7, 80*ms).Wait(t.Context()))
			restores := []func(){f.snapshot(t, 2), f.snapshot(t, 3)}
			w.Isolate(ana.Player)
			Must(t, w.Cluster.Close())
			Must(t, os.RemoveAll(f.of(1)))
			for _, restore := range restores {
				restore()
			}
			for _, id := range w.Cluster.IDs() {
				w.Restart(id)
			}
			Join(t, w, 1).Open(kind).MustSee(X, 7)
		})
	}
}

func TestWithoutEnoughDisksADurableWriteSaysSo(t *testing.T) {
	oneDisk := func(cfg *relay.Config) {
		if cfg.ID != 1 {
			cfg.DataDir = ""
		}
	}
	gametest.Run(t, gametest.Config{Relays: 3, Relay: oneDisk}, func(t *testing.T, w *World) {
		MustFail(t, Join(t, w, 1).Open(walls).MustWriteTimed(X, 1, time.Second).Wait(t.Context()), clientsdk.ErrMissed)
		MustRefuse(t, Join(t, w, 2).Open(walls).MustWriteTimed(X, 1, time.Second).Wait(t.Context()), "--data")
	})
}

func TestAnOldFileRevivesNothing(t *testing.T) {
	cfg, f := onDisks(t, 3)
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ids := map[entity.ID]entity.Kind[Thing]{X: walls, Y: coins}
		for id, kind := range ids {
			ana.Open(kind).MustWrite(id, 1)
		}
		ids[ana.Open(houses).MustSpawn(1)] = houses
		w.CatchUp()
		restore := f.snapshot(t, 3)
		for id, kind := range ids {
			Must(t, ana.Open(kind).Delete(id))
		}
		w.Sleep(90 * time.Second) // longer than other tombstones last
		Must(t, errors.Join(ana.Close(), w.Cluster.Close()))
		restore()
		for _, id := range w.Cluster.IDs() {
			w.Restart(id)
		}
		for _, relay := range []entity.RelayID{3, 1} {
			ben := Join(t, w, relay)
			for id, kind := range ids {
				ben.Open(kind).MustNotSee(id)
			}
		}
	})
}

func TestABackupComesBackUnderANewName(t *testing.T) {
	cfg, f := onDisks(t, 2)
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ana.Open(walls).MustWrite(X, 1)
		Must(t, ana.Close())
		var backup bytes.Buffer
		if err := relay.Export(f.of(1), &backup, relay.ExportOptions{}); err == nil {
			t.Fatal("the folder of a running relay was opened")
		}
		Must(t, errors.Join(w.Cluster.Stop(1), relay.Export(f.of(1), &backup, relay.ExportOptions{Room: "test"})))
		if n, err := relay.Import(f.of(1), &backup, relay.ImportOptions{As: "yesterday"}); n != 1 || err != nil {
			t.Fatalf("Import = %d, %v", n, err)
		}
		w.Restart(1)
		w.CatchUp()
		p, err := w.JoinURL(w.URL(2, "yesterday"))
		Must(t, err)
		Wrap(t, p).Open(walls).MustSee(X, 1)
	})
}

func TestAFullQuotaRefusesGrowthUntilSomethingIsDeleted(t *testing.T) {
	f := folders(t.TempDir())
	small := func(cfg *relay.Config) {
		f.configure(cfg)
		cfg.Limits.DiskMiB = 1
	}
	gametest.Run(t, gametest.Config{Relays: 1, Relay: small}, func(t *testing.T, w *World) {
		set, big := Join(t, w, 1).Open(walls), Thing{Blob: make([]byte, 50_000)}
		name := func(i int) entity.ID { return entity.Named(fmt.Sprint(i)) }
		put := func(i int) error {
			receipt, err := set.WriteTimed(name(i), big, time.Second)
			Must(t, err)
			return receipt.Wait(t.Context())
		}
		var err error
		stored := -1
		for err == nil && stored < 40 {
			stored++
			err = put(stored)
		}
		if MustFail(t, err, shared.ErrLimit); stored < 15 || stored > 22 {
			t.Fatalf("1 MiB held %d values of 50 kB", stored)
		}
		for i := range stored {
			Must(t, set.Delete(name(i)))
		}
		w.CatchUp()
		Must(t, put(stored))
	})
}

func TestARoomSavedUnderAWrongClockStillConverges(t *testing.T) {
	cfg, disks := onDisks(t, 2)
	wrongBy := 48 * time.Hour
	cfg.Relay = func(cfg *relay.Config) {
		disks.configure(cfg)
		ahead := wrongBy
		cfg.WallClock = func() time.Time { return time.Now().Add(ahead) }
	}
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ana.Open(walls).MustWrite(X, 1)
		w.CatchUp()
		Must(t, errors.Join(ana.Close(), w.Cluster.Close()))
		wrongBy = 0
		w.Restart(1)
		w.Restart(2)

		ana, ben := Join(t, w, 1), Join(t, w, 2)
		ana.Open(walls).MustWrite(X, 2)
		w.CatchUp()
		ben.Open(walls).MustSee(X, 2)
	})
}
