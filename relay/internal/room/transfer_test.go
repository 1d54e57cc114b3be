package room_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
)

// routed returns the routed messages of one type that the neighbour has been sent for a relay.
func routed[M wire.Message](n *neighbour, to entity.RelayID) (found []M) {
	for _, frame := range n.frames {
		m, _ := wire.ParseAs[*wire.Sync](frame) // Send has checked it
		for _, envelope := range m.Envelopes {
			if body, err := wire.ParseAs[M](envelope.Body); err == nil && envelope.To == to {
				found = append(found, body)
			}
		}
	}
	return found
}

func enveloped(from entity.RelayID, m wire.Message) []wire.Envelope {
	return []wire.Envelope{{From: from, To: 1, Body: wire.Encode(m)}}
}

func (r *rig) mustTake(m *wire.Sync) {
	r.t.Helper()
	m.Room, m.From, m.Clock = "test", 1, wireTime(r.now)
	if err := r.syncFrame(wire.Encode(m)); err != nil {
		r.t.Fatal(err)
	}
}

func TestANewEpochsArbiterDecidesAsSoonAsItHasHeardFromADistantMember(t *testing.T) {
	r := newRig(t)
	view := r.view(true)
	view.Epoch, view.Members = 2, append(view.Members, group.Member{Member: wire.Member{ID: 3, Up: true}, Via: 2})
	r.room.SetView(r.now, view)
	head := wire.SyncHead{Epoch: 2, Members: view.IDs()}
	r.mustTake(&wire.Sync{SyncHead: head, To: instance + 1})
	r.sleep(3 * time.Second) // past the grace

	claim := &wire.Transfer{Call: 9, Key: wire.Key{Kind: "coin", ID: entity.Named("a")}, Claim: true, From: 7}
	r.mustTake(&wire.Sync{SyncHead: head, To: instance + 1, Envelopes: enveloped(2, claim)})
	if got := routed[*wire.Verdict](r.neighbour, 2); len(got) != 0 {
		t.Fatalf("with no word from relay 3, the verdict is %v", got[0].Err)
	}
	for _, question := range routed[*wire.Witness](r.neighbour, 3) {
		r.mustTake(&wire.Sync{SyncHead: head, To: instance + 1, Envelopes: enveloped(3, &wire.Witnessed{Call: question.Call})})
	}
	if len(routed[*wire.Verdict](r.neighbour, 2)) != 1 {
		t.Fatal("relay 3 has answered, and there is no verdict")
	}
}

func TestARelayDoesNotWitnessBehindLostFrames(t *testing.T) {
	r := newRig(t)
	r.room.Resync(r.now)
	for i, to := range []uint64{instance, instance + 1} {
		r.mustTake(&wire.Sync{To: to, Envelopes: enveloped(2, &wire.Witness{Call: 9})})
		if got := len(routed[*wire.Witnessed](r.neighbour, 2)); got != i {
			t.Fatalf("after question %d it has answered %d times", i+1, got)
		}
	}
}

func TestARoutedMessageCanHaveFieldsOfALaterVersion(t *testing.T) {
	r := newRig(t)
	question := enveloped(2, &wire.Witness{Call: 9})
	question[0].Body = append(question[0].Body, 0xff)
	if r.mustTake(&wire.Sync{To: instance, Envelopes: question}); len(routed[*wire.Witnessed](r.neighbour, 2)) != 1 {
		t.Fatal("it was not answered")
	}
}
