package room_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

func FuzzClients(f *testing.F)   { fuzzRoom(f, 0) }
func FuzzNeighbour(f *testing.F) { fuzzRoom(f, 5) }

// fuzzRoom plays scripts in which the neighbour takes the given number of turns in eight.
// Whatever they say, the room must stay small and quick, and let a player in afterwards.
func fuzzRoom(f *testing.F, neighbourTurns int) {
	for seed := range byte(20) {
		script := make([]byte, 1000)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(script) // it never fails
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		p := &play{rig: newRig(t), dice: dice{rolls: script[:min(len(script), 2000)]}}
		allocated := allocatedBy(func() {
			for len(p.rolls) > 0 {
				if p.origin = wireTime(p.now); p.roll(8) < neighbourTurns {
					p.neighbourTurn()
				} else {
					p.clientTurn()
				}
			}
			p.sleep(10 * time.Second)
		})
		if allocated > 64<<20 {
			t.Fatalf("a script of %d bytes took %d", len(script), allocated)
		}
		late := p.join(wire.Hello{Secret: wire.Secret{0xff}, Session: 1}, false)
		if p.sleep(3 * time.Second); late.read == 0 && !late.closed {
			t.Fatal("a late player is neither let in nor refused")
		}
	})
}

type play struct {
	*rig
	dice
	clients  [3]*client
	sessions uint32
}

func (p *play) clientTurn() {
	i := p.roll(len(p.clients))
	c := p.clients[i]
	switch action := p.roll(24); {
	case c == nil || c.closed || action == 23:
		p.sessions++
		hello := wire.Hello{Secret: wire.Secret{byte(i)}, Session: p.sessions, Resumed: p.roll(2) == 1, Creating: p.rarely()}
		if p.fill(&hello.Settings); p.rarely() {
			hello.Ops = [][]byte{p.operation()}
		}
		p.clients[i] = p.join(hello, p.roll(2) == 1)
	case action == 22:
		c.say(p.raw())
	case action == 21:
		c.say(p.encode(choose[wire.Message](&p.dice, new(wire.Goodbye), new(wire.Fragment))))
	case action >= 17:
		p.sleep(choose(&p.dice, time.Millisecond, 30*time.Millisecond, 100*time.Millisecond, 700*time.Millisecond))
	default:
		c.say(p.up(c).AppendTo(nil))
	}
}

func (p *play) operation() []byte {
	if p.rarely() {
		return p.raw()
	}
	return p.encode(choose[wire.Message](&p.dice,
		new(wire.Fetch), new(wire.Confirm), new(wire.Transfer), new(wire.Event), new(wire.Profile), new(wire.Loosen), new(wire.Area),
		new(wire.Bundle), new(wire.Depend)))
}

func (p *play) up(c *client) *wire.Up {
	up := c.packet()
	for range p.roll(3) {
		up.Ops = append(up.Ops, wire.Op{First: up.Seq, Body: p.operation()})
	}
	p.origin = up.Time
	up.Time, up.Urgent, up.Loss, up.Partial = p.time(), p.rarely(), p.rarely(), p.rarely()
	if p.rarely() {
		up.Base, up.Ack = uint64(p.roll(256))%up.Seq, uint64(p.roll(256))%(c.read+2)
	}
	for range p.roll(3) {
		w := wire.Write{First: up.Seq, Made: p.time(), Urgency: p.urgency(), Deleted: p.roll(5) == 4, Placed: true}
		if w.Key, w.Traits = p.key(); !p.rarely() {
			w.Traits &^= entity.TraitCausal // or the connection ends
		}
		w.Value, w.Seen = p.value(w.Key), choose(&p.dice, 0, noon)
		if p.fill(&w.Place); !w.Deleted {
			w.Baseline = uint8(p.roll(3))
		}
		if w.Patched = w.Baseline != 0 && p.rarely(); w.Patched {
			w.Value = []byte{byte(p.roll(5))<<3 | 1, byte(p.roll(256))}
		}
		up.Writes = append(up.Writes, w)
	}
	p.fill(&up.Invalidations)
	return up
}

// neighbourTurn ignores the room's errors, after which a relay carries on.
func (p *play) neighbourTurn() {
	switch p.roll(24) {
	case 23:
		p.room.SetView(p.now, p.view(p.roll(4) != 0))
		p.tick()
	case 22:
		p.sleep(70 * time.Second) // past the keeping of tombstones
	case 21:
		_ = p.syncFrame(append(wire.Encode(&wire.Sync{})[:1], p.raw()...))
	default:
		m := wire.Sync{Clock: p.time()}
		if m.Partial = p.rarely(); p.rarely() {
			m.From = 2
		}
		for range p.roll(3) {
			m.Updates = append(m.Updates, p.update())
		}
		p.fill(&m.Frontier)
		p.fill(&m.Deferrals)
		p.fill(&m.Events)
		for range p.roll(3) {
			envelope := wire.Envelope{From: 2, To: 1, Body: p.encode(choose[wire.Message](&p.dice,
				new(wire.Fetch), new(wire.Answer), new(wire.Confirm), new(wire.Verdict), new(wire.Transfer), new(wire.Witness), new(wire.Witnessed),
				new(wire.Pass), new(wire.Passed), new(wire.Digest)))}
			if p.rarely() {
				p.fill(&envelope)
			}
			m.Envelopes = append(m.Envelopes, envelope)
		}
		_ = p.sync(m)
	}
}

func (p *play) update() wire.Update {
	u := wire.Update{Urgency: p.urgency()}
	u.Key, u.Traits = p.key()
	u.Version = entity.Version{Stamp: entity.Stamp{Clock: max(0, p.time()), Relay: 2}}
	u.Value, u.Deleted, u.Made = p.value(u.Key), p.roll(4) == 3, min(p.time(), u.Version.Stamp.Clock)
	if p.fill(&u.Place); !u.Traits.Has(entity.TraitShared) || p.rarely() {
		p.fill(&u.Version.Term)
		u.Version.Owner, u.Version.Session = p.player(), uint32(p.roll(8))
	}
	if u.Version.Final = u.Deleted && p.roll(2) == 1; u.Version.Owner != 0 && p.roll(3) == 2 {
		u.Key, u.Traits, u.Value = wire.PlayerKey(u.Version.Owner), 0, p.encode(new(wire.Presence))
	}
	return u
}
