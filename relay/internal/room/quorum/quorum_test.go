package quorum_test

import (
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
)

type relays = []entity.RelayID

func TestARelayIsCountedOnceAndOnlyForThisCall(t *testing.T) {
	call := quorum.Start(7, relays{2, 3})
	if call.Ack(6, 2) || call.Ack(7, 4) {
		t.Error("an answer to an earlier call, or from a relay that was not asked, was counted")
	}
	if !call.Ack(call.ID(), 2) || call.Ack(call.ID(), 2) || call.Done() {
		t.Errorf("after relay 2 has answered twice, the call waits for %v", call.Pending())
	}
	if !call.Ack(call.ID(), 3) || !call.Done() {
		t.Errorf("after both have answered, the call waits for %v", call.Pending())
	}
}

func TestAQuestionIsRepeatedAfterAWhileToThoseWhoHaveNotAnswered(t *testing.T) {
	call, start := quorum.Start(7, relays{2, 3}), timebase.Instant(1000)
	if to := call.TakeDue(start); !slices.Equal(to, relays{2, 3}) {
		t.Errorf("it first goes to %v", to)
	}
	call.Ack(7, 2)
	if to := call.TakeDue(start.Add(quorum.RetryInterval - time.Millisecond)); len(to) != 0 {
		t.Errorf("it is repeated early to %v", to)
	}
	if to := call.TakeDue(start.Add(quorum.RetryInterval)); !slices.Equal(to, relays{3}) {
		t.Errorf("it is repeated to %v, want relay 3", to)
	}
}

func TestAnUnreachableRelayIsNamedAndStillAwaited(t *testing.T) {
	view := &group.View{Self: 1, Members: []group.Member{{Member: wire.Member{ID: 2, Up: true}}, {Member: wire.Member{ID: 3}}}}
	call := quorum.Start(7, relays{2, 3, 4})
	if lost := call.Unreachable(view); !slices.Equal(lost, relays{3, 4}) {
		t.Errorf("%v are unreachable, want the one that is down and the one that is no member", lost)
	}
	if !slices.Equal(call.Pending(), relays{2, 3, 4}) {
		t.Errorf("it now waits for %v", call.Pending())
	}
}
