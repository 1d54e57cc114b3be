package outlog_test

import (
	"testing"

	"github.com/driftless-go/driftless/clientsdk/internal/outlog"
)

func logOf(ops ...string) *outlog.Log[string] {
	l := new(outlog.Log[string])
	for _, op := range ops {
		l.Add(op, len(op))
	}
	return l
}

func replay(l *outlog.Log[string], after uint64) string {
	all := ""
	l.Replay(after, func(op *string) { all += *op })
	return all
}

func acked(l *outlog.Log[string]) string {
	all := ""
	for item := range l.AllAcked() {
		all += *item.Op()
	}
	return all
}

func TestAnAckCoversWhatWasSentByThenOnThisConnection(t *testing.T) {
	l := logOf("a", "b")
	l.Sent(3)
	l.Add("c", 1)
	l.Sent(5)
	l.Add("d", 1)
	l.Acked(0, 4)
	if got := acked(l); got != "ab" {
		t.Errorf("acked %q, want ab", got)
	}
	l.Pop()
	l.Acked(0, 9)
	if got := acked(l); got != "bc" || l.UnackedBytes() != logOf("d").UnackedBytes() {
		t.Errorf("acked %q, want bc, and %d bytes are left", got, l.UnackedBytes())
	}
	replay(l, 0)
	l.Acked(0, 9)
	if got := acked(l); got != "" {
		t.Errorf("a new connection has acked %q before it was sent anything", got)
	}
}

func TestReplayLeavesOutWhatIsPoppedRefusedOrTaken(t *testing.T) {
	l := logOf("a", "b", "c", "d", "e")
	l.Pop()
	if op := l.Refuse(4); op == nil || *op != "d" {
		t.Errorf("refusing serial 4 gave %v", op)
	}
	for _, serial := range []uint64{0, 1, 4, 6} {
		if l.Refuse(serial) != nil {
			t.Errorf("serial %d could be refused", serial)
		}
	}
	if got := replay(l, 2); got != "ce" {
		t.Errorf("replayed %q, want ce", got)
	}
}

func TestPoppingMakesRoomAndKeepsTheSerials(t *testing.T) {
	l := logOf()
	l.Add("a", outlog.MaxBytes/2)
	if l.Fits(outlog.MaxBytes / 2) {
		t.Error("the overhead is not counted")
	}
	l.Pop()
	if !l.Fits(outlog.MaxBytes/2) || l.Oldest() != nil || l.LastSerial() != 1 {
		t.Errorf("the emptied log has %d items, and last serial %d", l.Len(), l.LastSerial())
	}
}
