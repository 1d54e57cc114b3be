package room_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// writeTiles sends one packet of writes to a tile: a number for a value, and zero for a deletion.
func (c *client) writeTiles(name string, values ...byte) {
	up := c.packet()
	for _, n := range values {
		w := wire.Write{
			First: up.Seq, Key: tileKey(name), Traits: entity.TraitShared, Made: up.Time,
			Urgency: wire.Urgency{Pace: wire.AtOnce}, Deleted: n == 0,
		}
		if n != 0 {
			w.Value = []byte{n}
		}
		up.Writes = append(up.Writes, w)
	}
	c.say(wire.Oldest.AppendUp(nil, up))
	c.sleep(20 * time.Millisecond)
}

func tileKey(name string) wire.Key { return wire.Key{Kind: "tile", ID: entity.Named(name)} }

func TestAFirstReleaseClientThatResumesIsSentOnlyLastValuesThatItCannotHaveHad(t *testing.T) {
	r := newRig(t)
	writer := r.join(wire.Hello{Secret: wire.Secret{1}, Session: 1}, false)
	writer.writeTiles("before", 1, 0)
	heard := wireTime(r.now)
	r.sleep(time.Millisecond)
	writer.writeTiles("after", 1, 0)

	var values []string
	reader := &client{rig: r, epoch: r.now, onPacket: func(down *wire.Down) {
		for _, e := range down.Entries {
			if e.Key.Kind == "tile" && !e.Deleted {
				values = append(values, e.Key.ID.Name())
			}
		}
	}}
	hello := wire.Hello{Secret: wire.Secret{2}, Session: 2, Resumed: true, Bookmark: wire.Bookmark{Joined: noon, Heard: heard}}
	r.room.Join(r.now, arrivalOf(reader, &hello))
	r.tick()
	if !slices.Equal(values, []string{"after"}) {
		t.Errorf("it was sent the last values of %q", values)
	}
}

func TestAReceiptMissesIfAFirstReleaseClientLostTheLastValue(t *testing.T) {
	r := newRig(t)
	writer := r.join(wire.Hello{Secret: wire.Secret{1}, Session: 1}, false)
	reader := r.join(wire.Hello{Secret: wire.Secret{2}, Session: 1}, true)
	acknowledge := func() { reader.say(wire.Oldest.AppendUp(nil, reader.packet())) }
	acknowledge()
	writer.writeTiles("a", 1)
	acknowledge()

	start, applied := wireTime(r.now), reader.read
	writer.writeTiles("a", 2, 0)
	loss := reader.packet()
	loss.Ack, loss.Loss = applied, true
	reader.say(wire.Oldest.AppendUp(nil, loss))
	r.sleep(20 * time.Millisecond)
	acknowledge()

	var verdict error
	writer.onPacket = func(down *wire.Down) {
		for _, op := range down.Ops {
			if m, err := wire.ParseAs[*wire.Verdict](op.Body); err == nil {
				verdict = m.Err
			}
		}
	}
	confirm := &wire.Confirm{Call: 1, Key: tileKey("a"), Sent: writer.seq, Start: start, Deadline: start.Add(time.Second)}
	up := writer.packet()
	up.Ops = []wire.Op{{First: up.Seq, Body: wire.Encode(confirm)}}
	writer.say(wire.Oldest.AppendUp(nil, up))
	r.sleep(20 * time.Millisecond)
	if !errors.Is(verdict, shared.ErrMissed) || !strings.Contains(verdict.Error(), "without the write") {
		t.Errorf("the verdict is %v", verdict)
	}
}
