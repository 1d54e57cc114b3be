package paper

import (
	"bytes"
	"encoding/xml"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestTracesHaveThePapersMix(t *testing.T) {
	calls, writes, owners := 0, 0, map[int]map[int]bool{}
	for client := range clients {
		for _, call := range trace(1, client, 5*time.Minute) {
			if calls++; !call.write {
				continue
			}
			if writes++; owners[call.object] == nil {
				owners[call.object] = map[int]bool{}
			}
			owners[call.object][client] = true
		}
	}
	coOwned := 0
	for _, set := range owners {
		coOwned += len(set) - 1
	}
	if share := float64(writes) / float64(calls); math.Abs(share-0.15) > 0.01 || len(owners) != objects || coOwned == 0 {
		t.Errorf("%v of calls are writes, to %d objects, %d with two owners", share, len(owners), coOwned)
	}
}

// In virtual time a call costs only its waits for the network.
func TestExperimentInVirtualTime(t *testing.T) {
	var r Result
	synctest.Test(t, func(t *testing.T) {
		var err error
		deltas := []time.Duration{250 * time.Millisecond, 10 * time.Millisecond}
		if r, err = Run(t.Context(), Config{Seed: 1, Duration: 2 * time.Second, Deltas: deltas, Parallel: 4}); err != nil {
			t.Fatal(err)
		}
	})
	t.Logf("\n%v", r)
	if r.Remote.LocalReads != 0 || r.Remote.MeanMS < 10 || r.Remote.MeanMS > 11 {
		t.Error("every remote call should be one round trip")
	}
	if from, ok := r.beatsRemoteFrom(tr100); !ok || from != 250 {
		t.Error("tr-100 should beat the remote call at 250 ms, and not at 10 ms")
	}
	if c := r.series(tw100)[1]; c.Receipts != c.Calls-c.Reads || c.ReceiptsMissed != 0 || c.MeanWithReceiptsMS <= c.MeanMS {
		t.Errorf("every write of tw-100 should have a receipt that takes time and is met: %+v", c)
	}
	if strings.Contains(r.String(), "NOT met") {
		t.Error("the table reports a missed target")
	}
	for name, svg := range r.Plots() {
		var drawing struct {
			Points []struct{} `xml:"circle"`
		}
		if err := xml.Unmarshal(svg, &drawing); err != nil || len(drawing.Points) < 4 || bytes.Contains(svg, []byte("NaN")) {
			t.Errorf("%s has %d points, and %v:\n%s", name, len(drawing.Points), err, svg)
		}
	}
}
