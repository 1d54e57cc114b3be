package directory

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	heartbeatSubject = "driftless.beat"
	pollSubject      = "driftless.call" // asks every relay for a heartbeat now
	listSubject      = "driftless.list"

	heartbeatInterval = 400 * time.Millisecond
	// deadAfter leaves half of five seconds for the new epoch to be stored and the spare to load.
	deadAfter = 2500 * time.Millisecond
	// surveyTime is how long a starting relay listens for the others.
	surveyTime = 250 * time.Millisecond
)

// Relay is one relay of the fleet, as it describes itself.
type Relay struct {
	ID       entity.RelayID `json:"id"`
	Address  string         `json:"address"`
	Pin      string         `json:"pin,omitempty"`
	Load     int            `json:"load"`
	Draining bool           `json:"draining,omitempty"`
}

type heartbeat struct {
	Relay
	Incarnation string `json:"incarnation"`
}

type lastHeartbeat struct {
	heartbeat
	at time.Time
}

// Hooks is how a directory calls its relay. None may wait, or call the directory.
type Hooks struct {
	// Self describes the relay now.
	Self func() Relay
	// Linked reports whether a relay is in touch with this one directly. If so it is not dead, whatever NATS hears.
	Linked func(entity.RelayID) bool
	// Placed tells of a room's new placement.
	Placed func(room string, p Placement)
	// List lists this relay's rooms.
	List func(*wire.List) *wire.Listing
}

func (d *Directory) discoverRelays() error {
	_, err := d.conn.Subscribe(heartbeatSubject, d.onHeartbeat)
	if err = errors.Join(err, d.conn.Publish(pollSubject, nil), d.conn.FlushTimeout(requestTimeout)); err != nil {
		return fmt.Errorf("cannot use NATS: %w", err)
	}
	time.Sleep(surveyTime)
	return nil
}

func (d *Directory) onHeartbeat(m *nats.Msg) {
	var b heartbeat
	if json.Unmarshal(m.Data, &b) != nil || b.ID == 0 || len(b.Address) > wire.MaxAddress || len(b.Pin) > wire.MaxPin {
		d.logger.Warn("a malformed heartbeat came over NATS")
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	now, old := time.Now(), d.relays[b.ID]
	switch {
	case b.Incarnation == d.incarnation:
		if now.Sub(d.echoedAt) > deadAfter/2 {
			d.heardSince = now
		}
		d.echoedAt = now
	case b.ID == d.self:
		d.logger.Error("another relay in the fleet has this one's id", "id", b.ID, "address", b.Address)
		return
	}
	d.relays[b.ID] = &lastHeartbeat{b, now}
	if old == nil || old.Incarnation != b.Incarnation || old.Draining != b.Draining {
		signal(d.fleetChanged)
	}
}

// Register gives the relay an id: want if that is not zero, else the one that it had before, else a free one.
// identity tells it from other relays, and outlasts a restart if it has a data folder.
func (d *Directory) Register(want entity.RelayID, identity string) (entity.RelayID, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*requestTimeout)
	defer cancel()
	kv, err := d.bucket(ctx, fleetBucket)
	if err != nil {
		return 0, err
	}
	d.mu.Lock()
	live := fleetView{live: d.live()}
	d.mu.Unlock()
	if other, taken := live.find(want); taken {
		return 0, fmt.Errorf("%w: the relay at %s already has id %d: pass another --id, or none", shared.ErrInvalid, other.Address, want)
	}
	if want == 0 {
		want, err = claimID(ctx, kv, identity, live)
	} else {
		_, err = kv.Put(ctx, idKey(want), []byte(identity))
	}
	if err != nil {
		return 0, fmt.Errorf("cannot register with the fleet: %w", err)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.self = want
	return want, nil
}

func idKey(id entity.RelayID) string { return fmt.Sprint("id.", id) }

// claimID takes the relay's old id, or the first that nobody has had, or else that of a relay long gone.
func claimID(ctx context.Context, kv jetstream.KeyValue, identity string, live fleetView) (entity.RelayID, error) {
	var oldest jetstream.KeyValueEntry
	var oldestID entity.RelayID
	for id := entity.RelayID(1); id != 0; id++ {
		if _, taken := live.find(id); taken {
			continue
		}
		_, err := kv.Create(ctx, idKey(id), []byte(identity))
		if !errors.Is(err, jetstream.ErrKeyExists) {
			return id, err
		}
		entry, err := kv.Get(ctx, idKey(id))
		if err != nil || string(entry.Value()) == identity {
			return id, err
		}
		if oldest == nil || entry.Revision() < oldest.Revision() {
			oldest, oldestID = entry, id
		}
	}
	if oldest == nil {
		return 0, fmt.Errorf("%w: a fleet has at most 255 relays", shared.ErrLimit)
	}
	_, err := kv.Update(ctx, oldest.Key(), []byte(identity), oldest.Revision())
	return oldestID, err
}

// Start subscribes, and loads the placements. The relay is part of the fleet once Run runs.
func (d *Directory) Start(hooks Hooks) error {
	d.mu.Lock()
	d.hooks = hooks
	d.mu.Unlock()
	_, errPoll := d.conn.Subscribe(pollSubject, func(*nats.Msg) { d.Beat() })
	_, errList := d.conn.Subscribe(listSubject, func(m *nats.Msg) {
		if request, err := wire.ParseAs[*wire.List](m.Data); err == nil {
			_ = m.Respond(wire.Encode(hooks.List(request))) // the asker does not wait for ever
		}
	})
	return errors.Join(errPoll, errList)
}

// Run keeps the relay in the fleet and the placements up to date, until ctx ends.
func (d *Directory) Run(ctx context.Context) {
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { d.watch(ctx) })
	ticker := time.NewTicker(heartbeatInterval)
	defer ticker.Stop()
	for {
		d.Beat()
		d.removeDead()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Beat tells the fleet how the relay is now.
func (d *Directory) Beat() {
	b := heartbeat{d.hooks.Self(), d.incarnation}
	d.mu.Lock()
	d.relays[b.ID] = &lastHeartbeat{b, time.Now()}
	d.mu.Unlock()
	data, _ := json.Marshal(b)                 // it has nothing that cannot be encoded
	_ = d.conn.Publish(heartbeatSubject, data) // the connection's handlers report an outage
}

// sure reports whether NATS has worked for long enough that silence means death. The caller holds the lock.
func (d *Directory) sure(now time.Time) bool {
	return now.Sub(d.echoedAt) < deadAfter/2 && d.echoedAt.Sub(d.heardSince) >= deadAfter
}

func (d *Directory) removeDead() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for id, r := range d.relays {
		if now := time.Now(); d.sure(now) && now.Sub(r.at) > deadAfter && !d.hooks.Linked(id) {
			d.logger.Warn("a relay has left the fleet", "peer", id)
			delete(d.relays, id)
			signal(d.fleetChanged)
		}
	}
}

func (d *Directory) live() (relays []Relay) {
	for _, r := range d.relays {
		relays = append(relays, r.Relay)
	}
	slices.SortFunc(relays, func(a, b Relay) int { return cmp.Compare(a.ID, b.ID) })
	return relays
}

// Relays returns the relays that are not known to be dead, in order of id.
func (d *Directory) Relays() []Relay {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.live()
}

// FleetChanged receives when a relay has come, gone or begun to drain.
func (d *Directory) FleetChanged() <-chan struct{} { return d.fleetChanged }

// List asks every relay for a page of its rooms, and returns the pages that come in time.
func (d *Directory) List(request *wire.List) (pages []*wire.Listing, err error) {
	inbox := d.conn.NewInbox()
	replies, err := d.conn.SubscribeSync(inbox)
	if err != nil {
		return nil, err
	}
	defer func() { _ = replies.Unsubscribe() }() // it ends with the connection anyway
	if err := d.conn.PublishRequest(listSubject, inbox, wire.Encode(request)); err != nil {
		return nil, err
	}
	deadline := time.Now().Add(deadAfter / 4)
	for range d.Relays() {
		m, err := replies.NextMsg(time.Until(deadline))
		if err != nil {
			break // a relay that has just died; its rooms are on others too
		}
		if page, err := wire.ParseAs[*wire.Listing](m.Data); err == nil {
			pages = append(pages, page)
		}
	}
	return pages, nil
}
