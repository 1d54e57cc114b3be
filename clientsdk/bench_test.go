//go:build !js

package clientsdk_test

import (
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

type rock struct {
	Pos  entity.Vec
	Name string
}

var rocks = entity.NewKind[rock]("rock", entity.Shared())

// quarry returns a relay on loopback with a room of idle entities, a client's view of them, and one's id.
func quarry(b *testing.B, entities int) (c *cluster.Cluster, set *clientsdk.Set[rock], id entity.ID) {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	c, err := cluster.Start(cluster.Config{Relays: 1})
	check(err)
	b.Cleanup(func() { check(c.Close()) })
	room, err := clientsdk.Join(b.Context(), c.Relay(1).WebSocketURL("quarry"))
	check(err)
	b.Cleanup(func() { check(room.Close()) })
	set = clientsdk.Open(room, rocks)
	for n := range entities {
		id, err = set.Spawn(rock{entity.Vec{X: float32(n)}, "granite"})
		check(err)
	}
	check(room.Flush(b.Context()))
	return c, set, id
}

func BenchmarkGet(b *testing.B) {
	_, set, id := quarry(b, 10_000)
	b.ReportAllocs()
	for b.Loop() {
		if _, ok := set.Get(id); !ok {
			b.Fatal("the rock has gone")
		}
	}
}

func BenchmarkAll10000(b *testing.B) {
	_, set, _ := quarry(b, 10_000)
	b.ReportAllocs()
	for b.Loop() {
		seen := 0
		for range set.All() {
			seen++
		}
		if seen != 10_000 {
			b.Fatalf("saw %d", seen)
		}
	}
}

func BenchmarkJoin100000(b *testing.B) {
	c, _, _ := quarry(b, 100_000)
	for name, url := range map[string]string{"quic": c.Relay(1).URL("quarry"), "ws": c.Relay(1).WebSocketURL("quarry")} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				room, err := clientsdk.Join(b.Context(), url)
				if err != nil || clientsdk.Open(room, rocks).Len() != 100_000 || room.Close() != nil {
					b.Fatal("the join failed, or came short: ", err)
				}
			}
		})
	}
}
