package alarm_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/timebase"
)

func TestAnAlarmRingsOnceAtTheTimeLastSet(t *testing.T) {
	const stop = time.Duration(1)
	never := timebase.Never.Sub(0)
	for name, c := range map[string]struct{ set, want []time.Duration }{
		"not set":          {},
		"brought forward":  {[]time.Duration{time.Minute, time.Second}, []time.Duration{time.Second}},
		"put back":         {[]time.Duration{time.Second, time.Minute}, []time.Duration{time.Minute}},
		"in the past":      {[]time.Duration{-time.Second}, []time.Duration{0}},
		"put off for ever": {[]time.Duration{time.Second, never}, nil},
		"stopped":          {[]time.Duration{time.Second, stop}, nil},
		"set after a stop": {[]time.Duration{time.Second, stop, time.Second}, []time.Duration{time.Second}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				clock, rings := alarm.NewClock(), make(chan time.Duration, 4)
				start := clock.Now()
				a := clock.NewAlarm(func() { rings <- clock.Now().Sub(start) })
				defer a.Stop()
				for _, d := range c.set {
					if d == stop {
						a.Stop()
					} else {
						a.Set(start, start.Add(d))
					}
				}
				time.Sleep(2 * time.Hour)
				var got []time.Duration
				for len(rings) > 0 {
					got = append(got, <-rings)
				}
				if !slices.Equal(got, c.want) {
					t.Fatalf("rang after %v, want %v", got, c.want)
				}
			})
		})
	}
}
