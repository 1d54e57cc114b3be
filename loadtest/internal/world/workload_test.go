package world_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/internal/world"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	workloadClients = 5
	workloadRounds  = 600
	roundTime       = 100 * time.Millisecond
)

// TestSimulation is a small workload in the form that cmd/simulate runs. It shows whether seeds repeat:
//
//	go run ./cmd/simulate --package ./loadtest/internal/world --seeds 100 --repeat
func TestSimulation(t *testing.T) {
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("DRIFTLESS_SEED"), "1"), 10, 64)
	must(t, err)
	random := rand.New(rand.NewPCG(seed, 0))
	cfg := world.Config{Seed: seed, Relays: 3 + random.IntN(3), Fleet: seed%2 == 1}
	world.Run(t, cfg, func(t *testing.T, w *world.World) {
		defer func() { fmt.Printf("digest %016x\n", w.Digest()) }()
		var sets []*clientsdk.Set[tally]
		for i := range workloadClients {
			room := join(t, w, fmt.Sprint("p", i), w.URL(entity.RelayID(1+i%cfg.Relays), "a", i%2 == 1))
			defer leave(room)
			sets = append(sets, clientsdk.Open(room, tallies))
		}

		w.Net.SetDefault(netsim.Conditions{Delay: 10 * time.Millisecond, Jitter: 5 * time.Millisecond, Loss: 0.03})
		for round := range workloadRounds {
			for _, set := range sets {
				id := entity.Named(strconv.Itoa(random.IntN(20)))
				_, _ = set.WriteTimed(id, tally{round}, roundTime) // the faults may have put the client out
			}
			if random.IntN(20) == 0 {
				breakSomething(w, random)
			}
			time.Sleep(roundTime)
		}

		w.Net.Heal()
		for _, id := range w.IDs() {
			w.Start(id)
		}
		awaitLinks(t, w)
	})
}

func breakSomething(w *world.World, random *rand.Rand) {
	ids := w.IDs()
	id := ids[random.IntN(len(ids))]
	others := []string{world.NATSHost, cluster.HostName(ids[random.IntN(len(ids))]), fmt.Sprint("p", random.IntN(workloadClients))}
	other := others[random.IntN(len(others))]
	switch random.IntN(8) {
	case 0:
		w.Crash(id)
	case 1:
		w.Stop(id)
	case 2:
		w.Net.Cut(cluster.HostName(id), other)
	case 3:
		w.Net.CutOneWay(cluster.HostName(id), other)
	case 4:
		w.Net.CutOneWay(other, cluster.HostName(id))
	case 5:
		w.Net.Heal()
	default:
		for _, id := range ids {
			w.Start(id)
		}
	}
}
