package directory

import (
	"testing"

	"github.com/driftless-go/driftless/entity"
)

func placed(epoch uint64, members ...entity.RelayID) Placement {
	return Placement{Epoch: epoch, Members: members}
}

func durable(p Placement) Placement {
	p.Durable = true
	return p
}

// alive returns a fleetView that is sure, as taken by the first of the relays.
func alive(ids ...entity.RelayID) fleetView {
	c := fleetView{self: ids[0], sure: true}
	for _, id := range ids {
		c.live = append(c.live, Relay{ID: id})
	}
	return c
}

func (c fleetView) with(changed Relay) fleetView {
	for i := range c.live {
		if c.live[i].ID == changed.ID {
			c.live[i] = changed
		}
	}
	return c
}

func (c fleetView) unsure() fleetView {
	c.sure = false
	return c
}

func TestPlan(t *testing.T) {
	none, trio := Placement{}, placed(7, 1, 2, 3)
	for name, c := range map[string]struct {
		fleet                 fleetView
		stored, running, want Placement
	}{
		"a new room goes to the least loaded":       {alive(1, 2, 3, 4).with(Relay{ID: 1, Load: 9}), none, none, placed(1, 2, 3, 4)},
		"among equals the caller comes first":       {alive(4, 1, 2, 3, 5), none, none, placed(1, 1, 4, 5)},
		"a small fleet gives what it has":           {alive(2), none, none, placed(1, 2)},
		"a stopping fleet gives nothing":            {alive(1).with(Relay{ID: 1, Draining: true}), none, none, none},
		"load moves no room":                        {alive(1, 2, 3, 4).with(Relay{ID: 1, Load: 9}), trio, trio, trio},
		"a small group fills up":                    {alive(1, 2, 3, 4), placed(7, 4), none, placed(8, 1, 2, 4)},
		"a spare replaces the dead":                 {alive(1, 3, 4), trio, trio, placed(8, 1, 3, 4)},
		"with no spare the group shrinks":           {alive(1, 3), trio, trio, placed(8, 1, 3)},
		"the unheard stay while NATS is in doubt":   {alive(1, 4).unsure(), trio, trio, trio},
		"a spare replaces one that drains":          {alive(1, 2, 3, 4).with(Relay{ID: 2, Draining: true}), trio, trio, placed(8, 1, 3, 4)},
		"the last relay keeps its rooms":            {alive(1).with(Relay{ID: 1, Draining: true}), placed(7, 1), placed(7, 1), placed(7, 1)},
		"a room whose members are all dead moves":   {alive(4, 5), trio, none, placed(8, 4, 5)},
		"a durable one waits for them":              {alive(4, 5), durable(trio), none, durable(trio)},
		"unless the caller's disk has it":           {alive(4, 5), durable(trio), durable(none), durable(placed(8, 4, 5))},
		"one living member is enough":               {alive(4, 3, 5), durable(trio), none, durable(placed(8, 3, 4, 5))},
		"becoming durable is no new epoch":          {alive(1, 2, 3), trio, durable(trio), durable(trio)},
		"a caller that is behind changes nothing":   {alive(4, 1, 2, 3), trio, placed(6, 2, 3, 4), trio},
		"a running room outlasts the loss of NATS":  {alive(1, 2, 3, 4), none, placed(7, 2, 3, 4), placed(8, 2, 3, 4)},
		"two groups in one epoch are made into one": {alive(4, 1, 2, 3), trio, placed(7, 2, 3, 4), placed(8, 2, 3, 4)},
	} {
		t.Run(name, func(t *testing.T) {
			got := c.fleet.plan(c.stored, c.running)
			if !got.equal(c.want) {
				t.Fatalf("got %+v, want %+v", got, c.want)
			}
			if again := c.fleet.plan(got, c.running); !again.equal(got) {
				t.Fatalf("planning again turns %+v into %+v", got, again)
			}
		})
	}
}

func TestTheKeeperIsTheFirstLivingMemberOrElseTheFirstRelay(t *testing.T) {
	fleet := alive(1, 3, 4)
	if member, outsider := fleet.keeper(placed(1, 2, 3, 4)), fleet.keeper(placed(1, 5)); member != 3 || outsider != 1 {
		t.Fatalf("the keepers are %d and %d, want 3 and 1", member, outsider)
	}
}
