package timebase_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	now  = timebase.Instant(3_600_000_000)
	noon = timebase.RoomTime(1_800_000_000_000_000)
)

func TestAnOffsetConvertsBothWays(t *testing.T) {
	offset := timebase.OffsetOf(now, noon)
	later := now.Add(time.Minute)
	if got := offset.RoomTime(later); got != noon.Add(time.Minute) || offset.Instant(got) != later {
		t.Errorf("a minute later is %v after noon, and %v after now", got.Sub(noon), offset.Instant(got).Sub(now))
	}
}

func TestAPacketsTimesCountFromTheWelcome(t *testing.T) {
	earlier := noon.Add(-time.Second)
	if since := earlier.Since(noon); timebase.Duration(since) != -time.Second || noon.Plus(since) != earlier {
		t.Errorf("a second earlier is sent as %d", since)
	}
}

func TestALamportClockIsNeverBehindRoomTimeOrWhatItHasSeen(t *testing.T) {
	var clock timebase.Lamport
	if got := clock.Tick(noon); got != noon.Logical() {
		t.Errorf("the first tick is %d", got)
	}
	ahead := noon.Add(time.Second).Logical()
	clock.Observe(ahead)
	if got := clock.Tick(noon); got != ahead+1 || clock.Last() != got {
		t.Errorf("after seeing %d the clock ticks %d", ahead, got)
	}
}
