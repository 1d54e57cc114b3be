//go:build !js

package clientsdk_test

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

// latestReceipt makes timed writes of large values for a while, and returns how long past its deadline a receipt took at most.
func latestReceipt(t *testing.T, w *World, set Things, id entity.ID) (worst time.Duration) {
	const writes, delta = 20, 200 * ms
	late := make(chan time.Duration, writes)
	for i := range writes {
		receipt, err := set.WriteTimed(id, Thing{Blob: bytes.Repeat([]byte{byte(i)}, 50_000)}, delta)
		Must(t, err)
		deadline := time.Now().Add(delta)
		go func() {
			_ = receipt.Wait(t.Context())
			late <- time.Since(deadline)
		}()
		w.Sleep(300 * ms)
	}
	for range writes {
		worst = max(worst, <-late)
	}
	return worst
}

func TestAReceiptEndsOnTime(t *testing.T) {
	lossy, slow := netsim.Conditions{Delay: 40 * ms, Loss: 0.3}, netsim.Conditions{Delay: 600 * ms, Bandwidth: 50_000}
	faults := map[string]func(w *World, writer, reader Player){
		"a lossy reader": func(w *World, _, reader Player) { w.Net.SetHost(reader.NetHost.Name(), lossy) },
		"a slow reader":  func(w *World, _, reader Player) { w.Net.SetHost(reader.NetHost.Name(), slow) },
		"slow relays":    func(w *World, _, _ Player) { w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), slow) },
		"a slow writer that is then cut off": func(w *World, writer, _ Player) {
			w.Net.SetHost(writer.NetHost.Name(), slow)
			time.AfterFunc(3*time.Second, func() { w.Isolate(writer.Player) })
		},
	}
	for _, c := range []struct {
		kind  entity.Kind[Thing]
		limit time.Duration
	}{
		{Avatars, 3 * time.Second},
		{Items, 3 * time.Second},
		{entity.NewKind[Thing]("wall", entity.Shared(), entity.Durable()), 6 * time.Second},
	} {
		for name, fault := range faults {
			t.Run(fmt.Sprint(c.kind.Name(), ", ", name), func(t *testing.T) {
				gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 1), Join(t, w, 2)
					id := ana.Open(c.kind).MustSpawn(0)
					w.CatchUp()
					fault(w, ana, ben)
					if late := latestReceipt(t, w, ana.Open(c.kind), id); late > c.limit+150*ms {
						t.Errorf("a receipt ended %v after its deadline", late)
					}
				})
			})
		}
	}
}
