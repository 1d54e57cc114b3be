package uplink_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/session/sessiontest"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const start = sessiontest.Start

// idle returns a schedule whose connection has sent its first packet.
func idle() *uplink.Schedule {
	s := session.New()
	sessiontest.Attach(s, start)
	up := uplink.New(s)
	up.Restart(start)
	up.Sent(start, uplink.Packet{Header: &wire.Header{Seq: 1, Report: true}, NewData: true, MetRequest: true})
	return up
}

func TestAPacketSchedulesAnotherOnlyIfItLeavesSomethingBehind(t *testing.T) {
	whole := &wire.Header{Seq: 2, Report: true}
	for name, c := range map[string]struct {
		packet  uplink.Packet
		drained bool
	}{
		"nothing":       {uplink.Packet{Header: whole, MetRequest: true}, true},
		"the watermark": {uplink.Packet{Header: whole}, false},
		"writes":        {uplink.Packet{Header: whole, MetRequest: true, WritesLeft: true}, false},
		"operations":    {uplink.Packet{Header: whole, MetRequest: true, OpsLeft: true}, false},
		"invalidations": {uplink.Packet{Header: &wire.Header{Seq: 2, Report: true, Partial: true}, MetRequest: true}, false},
	} {
		up := idle()
		now := start.Add(time.Second)
		up.SendWatermark(now)
		up.RequestAck()
		drained := up.Sent(now, c.packet)
		want := now
		if c.drained {
			want = timebase.Never
		}
		if drained != c.drained || up.Due() != want || up.WantsAck() == c.drained {
			t.Errorf("leaving %s: drained %v, next at %d, wants an ack %v", name, drained, up.Due(), up.WantsAck())
		}
	}
}

func TestARequestOnlyBringsThePacketForward(t *testing.T) {
	up := idle()
	up.SendDataBy(start)
	up.SendBy(start.Add(time.Second))
	if wait := up.Due().Sub(start); wait != time.Millisecond {
		t.Errorf("data right behind a packet waits %v, want 1ms", wait)
	}
}

func TestAPacketThatStandsInForAWatermarkRepeatsIt(t *testing.T) {
	up := idle()
	if !up.RepeatsWatermark(0) || up.RepeatsWatermark(1) {
		t.Error("only a packet whose base is before the watermark repeats it")
	}
}

func TestTimedWritesWaitForEachOtherOnlyInAGameThatMakesBursts(t *testing.T) {
	const delta = time.Second
	up := idle()
	now := start.Add(time.Second)
	up.SendTimedWrite(now, delta)
	if wait := up.Due().Sub(now); wait != 8*time.Millisecond || up.HasLoneWrite(now) {
		t.Errorf("the first write waits %v, want 8ms", wait)
	}
	sent := uplink.Packet{Header: &wire.Header{Seq: 2, Report: true}, NewData: true, TimedWrite: true}
	up.Sent(up.Due(), sent)

	now = now.Add(time.Minute)
	up.SendTimedWrite(now, delta)
	if up.Due() != now || !up.HasLoneWrite(now) {
		t.Errorf("a lone write waits %v", up.Due().Sub(now))
	}
	up.Sent(now, sent)

	up.SendTimedWrite(now.Add(16*time.Millisecond), delta)
	if wait := up.Due().Sub(now); wait < delta/4 || wait > delta/3 {
		t.Errorf("the next frame's write leaves %v after the last, want nearly a third of %v", wait, delta)
	}
}
