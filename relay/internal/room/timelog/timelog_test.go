package timelog_test

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/relay/internal/room/timelog"
)

func TestAKeyKeepsTheTimeAtWhichItWasFirstPassed(t *testing.T) {
	var l timelog.Log[uint64, int64]
	l.Add(0, 50, 8)
	l.Add(10, 100, 8)
	l.Add(10, 150, 8)
	l.Add(7, 160, 8)
	l.Add(20, 200, 8)
	for key, want := range map[uint64]int64{0: 50, 7: 100, 10: 100, 11: 200, 20: 200} {
		if at, ok := l.Find(key); !ok || at != want {
			t.Errorf("key %d was passed at %d (%v), want %d", key, at, ok, want)
		}
	}
	if at, ok := l.Find(21); ok {
		t.Errorf("a key that is still to come was passed at %d", at)
	}
}

func TestAFullLogAnswersLaterAndNeverEarlier(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var l timelog.Log[uint64, int64]
		limit := rapid.IntRange(1, 8).Draw(t, "limit")
		var passedAt []int64 // by key
		var rises int64
		for _, key := range rapid.SliceOf(rapid.IntRange(0, 60)).Draw(t, "keys") {
			if key >= len(passedAt) {
				rises++
			}
			for len(passedAt) <= key {
				passedAt = append(passedAt, rises)
			}
			l.Add(uint64(key), rises, limit)
		}
		oldestKept := rises - int64(limit) + 1
		for key, truth := range passedAt {
			if at, ok := l.Find(uint64(key)); !ok || at != max(truth, oldestKept) {
				t.Fatalf("key %d was passed at %d, and a log that reaches back to %d says %d (%v)", key, truth, oldestKept, at, ok)
			}
		}
	})
}
