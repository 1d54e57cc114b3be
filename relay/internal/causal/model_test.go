package causal

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

var onlySeed = flag.Uint64("seed", 0, "run only this seed")

// The model has real rings, and stands in for the rest. A write is a number, and its causes are all that
// its writer had seen or written. Links stall, lose what is on them and restart; relays lose their memory.

type writes map[int]bool

type node struct {
	m     *model
	id    entity.RelayID
	ring  *Ring
	shown writes
	taken map[int]bool // the writes that it has accepted itself
}

// envelope is a message behind the sender's visible state, as a relay sends it.
type envelope struct {
	shown    writes
	frontier wire.Vector
	body     []byte // nil for the state alone
}

type client struct {
	at       *node
	frontier wire.Vector
	seen     writes
	local    []int
}

type model struct {
	rand    *rand.Rand
	now     timebase.Instant
	laps    int
	epoch   uint64
	nodes   map[entity.RelayID]*node
	links   map[[2]entity.RelayID][]envelope
	stalled map[[2]entity.RelayID]bool
	clients []*client
	causes  []writes
}

func (n *node) Show(v *wire.RingVersion) {
	write, _ := strconv.Atoi(string(v.Bundle))
	n.shown[write] = true
}

func (n *node) Send(to entity.RelayID, m wire.Message) { n.send(to, wire.Encode(m)) }

func (n *node) send(to entity.RelayID, body []byte) {
	link := [2]entity.RelayID{n.id, to}
	n.m.links[link] = append(n.m.links[link], envelope{maps.Clone(n.shown), n.ring.Frontier(), body})
}

func (m *model) ids() []entity.RelayID { return slices.Sorted(maps.Keys(m.nodes)) }

func (m *model) anyNode() *node { return m.nodes[m.ids()[m.rand.IntN(len(m.nodes))]] }

func (m *model) start(id entity.RelayID) {
	n := &node{m: m, id: id, shown: writes{}, taken: map[int]bool{}}
	n.ring = New(n, id, m.rand.Uint64()>>4)
	n.ring.laps = m.laps
	m.nodes[id] = n
	for link := range m.links {
		if link[0] == id || link[1] == id {
			delete(m.links, link)
		}
	}
}

func (m *model) closeRing() {
	for _, id := range m.ids() {
		m.nodes[id].ring.SetMembers(m.now, m.epoch, m.ids())
		m.nodes[id].ring.StartNumbering(m.now, timebase.RoomTime(m.now))
	}
}

// deliver hands over the oldest envelope on a link.
func (m *model) deliver(link [2]entity.RelayID) {
	l, n := m.links[link][0], m.nodes[link[1]]
	m.links[link] = m.links[link][1:]
	if n == nil {
		return
	}
	n.ring.Integrate(l.frontier)
	maps.Copy(n.shown, l.shown)
	n.ring.Adopt(l.frontier)
	switch msg, _ := wire.Parse(l.body); msg := msg.(type) {
	case *wire.Pass:
		n.ring.Receive(m.now, link[0], msg)
	case *wire.Passed:
		n.ring.Acknowledged(m.now, link[0], msg)
	}
}

func (m *model) write(c *client) {
	causes := maps.Clone(c.seen)
	for _, own := range c.local {
		causes[own] = true
	}
	c.local = append(c.local, len(m.causes))
	m.causes = append(m.causes, causes)
	m.send(c)
}

// send gives the client's relay the unconfirmed writes that it has not had.
func (m *model) send(c *client) {
	for _, write := range c.local {
		if n := c.at; !n.taken[write] && !n.shown[write] {
			n.taken[write] = true
			n.ring.Accept(m.now, timebase.RoomTime(m.now), 1, c.frontier, []byte(strconv.Itoa(write)))
		}
	}
}

// move reports false if the new relay could not show the client's frontier at once.
func (m *model) move(c *client, to *node) bool {
	c.at = to
	ok := to.ring.Integrate(c.frontier)
	m.send(c)
	return ok
}

// read gives the client its relay's cut, if that is not behind the client's, and checks it.
func (m *model) read(c *client) error {
	n := c.at
	if !n.ring.Frontier().Covers(c.frontier) {
		return nil
	}
	for write := range c.seen {
		if !n.shown[write] {
			return fmt.Errorf("relay %d covers a client's frontier but lacks write %d, which the client has seen", n.id, write)
		}
	}
	for write := range n.shown {
		for cause := range m.causes[write] {
			if !n.shown[cause] {
				return fmt.Errorf("relay %d shows write %d without its cause %d", n.id, write, cause)
			}
		}
	}
	c.frontier, c.seen = n.ring.Frontier(), maps.Clone(n.shown)
	c.local = slices.DeleteFunc(c.local, func(write int) bool { return c.seen[write] })
	return nil
}

// pass lets time pass, and envelopes move on the links that are not stalled.
func (m *model) pass(d timebase.Instant) {
	m.now += d
	for _, from := range m.ids() {
		m.nodes[from].ring.Tick(m.now)
		for _, to := range m.ids() {
			link := [2]entity.RelayID{from, to}
			if from != to && m.rand.IntN(8) == 0 {
				m.nodes[from].send(to, nil)
			}
			for n := m.rand.IntN(4); n > 0 && len(m.links[link]) > 0 && !m.stalled[link]; n-- {
				m.deliver(link)
			}
		}
	}
}

// crash replaces a relay with one that knows nothing: under the same id, or in a new epoch under another.
func (m *model) crash(old *node) {
	id := old.id
	if m.rand.IntN(2) == 0 {
		m.epoch++
		id = slices.Max(m.ids()) + 1
		delete(m.nodes, old.id)
	}
	m.now += 1000
	m.start(id)
	m.closeRing()
	for _, c := range m.clients {
		if c.at == old {
			m.move(c, m.anyNode())
		}
	}
}

func runModel(seed uint64, laps int) error {
	m := &model{
		rand: rand.New(rand.NewPCG(seed, 0)), now: 1e9, laps: laps, nodes: map[entity.RelayID]*node{},
		links: map[[2]entity.RelayID][]envelope{}, stalled: map[[2]entity.RelayID]bool{},
	}
	for id := range []int{3, 3, 3, 2, 5, 1}[seed%6] {
		m.start(entity.RelayID(id + 1))
	}
	m.closeRing()
	for range 4 {
		m.clients = append(m.clients, &client{at: m.anyNode(), seen: writes{}})
	}
	crashed := seed%2 == 1 || len(m.nodes) == 1 // one crash in every other run
	amnesia := false
	for range 150 {
		c, link := m.clients[m.rand.IntN(4)], [2]entity.RelayID{m.anyNode().id, m.anyNode().id}
		switch n := m.rand.IntN(100); {
		case n < 20:
			m.write(c)
		case n < 45:
			if !m.move(c, m.anyNode()) && !amnesia {
				return fmt.Errorf("a client had to wait for relay %d", c.at.id)
			}
		case n < 52:
			m.stalled[link] = !m.stalled[link] && m.rand.IntN(2) == 0
		case n < 55:
			m.links[link] = nil
		case n < 57 && !crashed:
			m.crash(m.anyNode())
			crashed, amnesia = true, true
		default:
			m.pass(timebase.Instant(m.rand.IntN(60_000)))
		}
		if err := m.read(c); err != nil {
			return err
		}
	}
	return m.rest()
}

func (m *model) rest() error {
	clear(m.stalled)
	for range 2000 {
		m.pass(20_000)
		if !slices.ContainsFunc(m.ids(), func(id entity.RelayID) bool {
			return m.nodes[id].ring.Backlog() != 0 || len(m.nodes[id].shown) != len(m.causes)
		}) {
			return nil
		}
	}
	return fmt.Errorf("at rest, some relay hides a version or lacks one of the %d writes", len(m.causes))
}

func TestTheRingKeepsCausesBeforeEffects(t *testing.T) {
	first, last := uint64(1), uint64(1000)
	if *onlySeed != 0 {
		first, last = *onlySeed, *onlySeed
	}
	for seed := first; seed <= last; seed++ {
		if err := runModel(seed, 2); err != nil {
			t.Fatalf("-seed %d: %v", seed, err)
		}
	}
}

// The model must be able to fail.
func TestTheModelCatchesARingThatIsTooShort(t *testing.T) {
	for seed := range uint64(50) {
		if runModel(seed, 0) != nil {
			return
		}
	}
	t.Fatal("showing a write where it is accepted broke nothing")
}
