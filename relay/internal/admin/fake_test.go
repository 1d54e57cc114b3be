package admin

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

const (
	markup      = `<img src=x onerror="document.title='owned'">`
	hostileRoom = "\"><script>alert(1)</script>\r\nX-Evil: 1 &room=lobby#/../\u202etxt.exe"

	ana, eve entity.PlayerID = 0xa1, 0xe5
)

// fakeRelay has the same players and entities in each of its rooms.
type fakeRelay struct {
	notReady error
	metrics  []Metric
	rooms    []Room
	entities []Entity
	export   func(w io.Writer, room string) error

	mu      sync.Mutex
	players []Player
	kicks   []string // the room of each
}

func pack(value any) []byte {
	data, err := msgpack.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

func newFakeRelay() *fakeRelay {
	type crate struct {
		X, Y  float32
		Label string
		Items []int
	}
	f := &fakeRelay{
		rooms: []Room{
			{Name: "lobby", Players: 4, Connected: 3, Entities: 62, Epoch: 3, Group: []entity.RelayID{1, 2, 3}},
			{Name: hostileRoom, Players: 4, Connected: 3, Entities: 62, Epoch: 1, Group: []entity.RelayID{1}},
		},
		players: []Player{
			{ID: ana, Name: "Ana", Account: "user-1041", Relay: 1, Connected: true, RTT: 23400 * time.Microsecond},
			{ID: eve, Name: markup, Account: "\u202enimda", Relay: 2, Connected: true, RTT: 81 * time.Millisecond},
			{ID: 3, Name: "سارة", Relay: 2, Spectator: true},
			{ID: 4, Name: "rules", Relay: 1, Server: true, Connected: true},
		},
		entities: []Entity{
			{Kind: markup, ID: markup, Owner: eve, Value: pack(map[string]string{markup: "</code>\u202e"})},
			{Kind: "map", ID: "level-1", Traits: entity.TraitShared, Value: pack(append(make([]int, 500), 987654))},
		},
		export: func(w io.Writer, room string) error {
			_, err := io.WriteString(w, "backup of "+room)
			return err
		},
	}
	for i := range 60 {
		f.entities = append(f.entities, Entity{
			Kind: "crate", ID: fmt.Sprintf("crate-%02d", i), Owner: ana, Stamp: entity.Stamp{Clock: 1_800_000_000_000_000, Relay: 1},
			Value: pack(crate{X: float32(i) * 1.5, Y: 40, Label: "apples", Items: []int{3, 1, 4}}),
		})
	}
	return f
}

func (f *fakeRelay) Ready() error      { return f.notReady }
func (f *fakeRelay) Metrics() []Metric { return f.metrics }
func (f *fakeRelay) Rooms() []Room     { return f.rooms }

func (*fakeRelay) Relays() []Relay {
	return []Relay{
		{ID: 2, Address: "10.0.0.2:7400", Up: true, Draining: true, RTT: 1300 * time.Microsecond, QueuedBytes: 5120},
		{ID: 1, Address: "10.0.0.1:7400", Self: true, Up: true},
		{ID: 3, Address: "10.0.0.3:7400"},
	}
}

func (f *fakeRelay) Players(room string) ([]Player, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.players), slices.ContainsFunc(f.rooms, func(r Room) bool { return r.Name == room })
}

func (f *fakeRelay) Entities(_, kind string, offset, limit int) ([]Entity, int) {
	all := slices.DeleteFunc(slices.Clone(f.entities), func(e Entity) bool { return kind != "" && e.Kind != kind })
	return all[min(offset, len(all)):min(offset+limit, len(all))], len(all)
}

func (f *fakeRelay) Kick(room string, player entity.PlayerID, _ string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.players, func(p Player) bool { return p.ID == player })
	if i < 0 {
		return shared.ErrNotFound
	}
	f.players, f.kicks = slices.Delete(f.players, i, i+1), append(f.kicks, room)
	return nil
}

func (f *fakeRelay) Export(w io.Writer, room string) error { return f.export(w, room) }

func (f *fakeRelay) kickedFrom() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.kicks)
}
