package relay_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

// The client in this file is "the least client" of docs/protocol.md. It shows that the page is enough,
// so it uses nothing of this module, and changes only when the page does.

// pageReader reads the page's encodings. It panics on a frame that is cut short.
type pageReader struct{ rest []byte }

func (r *pageReader) take(n uint64) []byte {
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *pageReader) uint() uint64 {
	n, size := binary.Uvarint(r.rest)
	r.take(uint64(max(size, 1)))
	return n
}

func (r *pageReader) byte() byte { return r.take(1)[0] }

func (r *pageReader) id() uint64 { return binary.BigEndian.Uint64(r.take(8)) }

func (r *pageReader) bytes() []byte { return r.take(r.uint()) }

func appendSized(b, field []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

type pageKey struct {
	kind, name      string
	creator, serial uint64
}

type pageEntity struct {
	clock uint64
	value []byte
}

type leastClient struct {
	conn    *websocket.Conn
	id      uint64
	epoch   uint64    // the Welcome's time
	zero    time.Time // when room time was that
	reading sync.WaitGroup

	mu           sync.Mutex
	seq, applied uint64
	appliedAt    time.Time
	clock        uint64 // the highest seen or made
	loaded       bool
	slots        map[uint64]pageKey
	entities     map[pageKey]*pageEntity
	long, short  int // how many updates came in each form
}

func joinLeast(t *testing.T, network shared.Network, address, room string) *leastClient {
	t.Helper()
	dialer := websocket.Dialer{NetDialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
		return network.Dial(ctx, address)
	}}
	conn, response, err := dialer.DialContext(t.Context(), "ws://"+address+"/", nil)
	Must(t, err)
	Must(t, response.Body.Close())

	secret := make([]byte, 16)
	_, _ = rand.Read(secret) // it never fails
	hash := sha256.Sum256(secret)
	c := &leastClient{conn: conn, id: binary.BigEndian.Uint64(hash[:]), slots: map[uint64]pageKey{}, entities: map[pageKey]*pageEntity{}}

	hello := append(appendSized([]byte("\x01DRFT\x01\x01"), []byte(room)), secret...)
	hello = appendSized(append(hello, 1, 0), []byte("least")) // session, token, name
	hello = append(hello, 0, 0, 0)                            // meta, flags, operations
	sentAt := time.Now()
	Must(t, conn.WriteMessage(websocket.BinaryMessage, hello))
	_, welcome, err := conn.ReadMessage()
	Must(t, err)
	r := pageReader{welcome}
	if r.byte() != 0x02 || r.uint() != 1 {
		t.Fatalf("the answer to the hello is %q", welcome)
	}
	r.uint() // relay
	c.epoch = r.uint()
	trip := time.Since(sentAt) - time.Duration(r.uint())*time.Microsecond
	c.zero = time.Now().Add(-trip / 2)

	c.reading.Go(func() {
		for {
			_, frame, err := conn.ReadMessage()
			if err != nil {
				return
			}
			if frame[0] < 0x80 {
				t.Errorf("the relay said %q", frame)
				return
			}
			c.receive(t, &pageReader{frame})
		}
	})
	return c
}

func (c *leastClient) receive(t *testing.T, r *pageReader) {
	c.mu.Lock()
	defer c.mu.Unlock()
	flags, seq := r.byte(), r.uint()
	if base := seq - r.uint(); seq <= c.applied || base > c.applied {
		t.Errorf("packet %d, on base %d, came after packet %d", seq, base, c.applied)
	}
	r.uint() // ack
	r.uint() // hold
	since, size := binary.Varint(r.rest)
	r.take(uint64(size))
	if flags&0x40 != 0 {
		for range r.uint() {
			switch first, op := seq-r.uint(), r.bytes(); {
			case first <= c.applied:
			case op[0] == 0x19:
				c.loaded = true
			case op[0] == 0x11:
				t.Errorf("a write was refused: %q", op)
			}
		}
	}
	clock := c.epoch + uint64(since) + r.uint()
	var left []uint64
	if flags&0x20 != 0 {
		c.readEntries(r)
		for range r.uint() {
			r.uint() // outdated
		}
		for range r.uint() {
			left = append(left, r.uint())
		}
		r.bytes() // cut
	}
	if flags&0x10 != 0 {
		c.readUpdates(r, clock)
	}
	for _, slot := range left {
		if key, ok := c.slots[slot]; ok {
			delete(c.entities, key)
		}
	}
	if len(r.rest) > 0 {
		t.Errorf("packet %d has %x after its last field", seq, r.rest)
	}
	c.applied, c.appliedAt, c.clock = seq, time.Now(), max(c.clock, clock)
	c.send(c.now(), nil)
}

func (c *leastClient) readEntries(r *pageReader) {
	var kind string
	for range r.uint() {
		slot := r.uint()
		r.uint() // absence
		r.byte() // orphan
		form := r.byte()
		if form&2 == 0 {
			kind = string(r.bytes())
		}
		key := pageKey{kind: kind}
		if form&1 != 0 {
			key.creator, key.serial = r.id(), r.uint()
		} else {
			key.name = string(r.bytes())
		}
		traits, flags := r.uint(), r.byte()
		if flags&4 != 0 {
			r.uint() // term
			r.uint() // session
			if flags&8 == 0 {
				r.id() // owner
			}
		}
		clock := r.uint()
		if traits&8 != 0 {
			r.id() // writer
		} else {
			r.uint() // relay
		}
		r.uint() // made
		if c.slots[slot] = key; flags&1 != 0 {
			delete(c.entities, key)
			continue
		}
		if traits&4 != 0 {
			r.take(8) // x and y
			r.uint()  // jumps
		}
		c.entities[key] = &pageEntity{clock, r.bytes()}
	}
}

func (c *leastClient) readUpdates(r *pageReader, clock uint64) {
	var (
		age    uint64
		lagged bool
		ends   []uint64
	)
	for range r.uint() {
		e, head := c.entities[c.slots[r.uint()]], r.uint()
		long := head&1 == 0
		if long {
			age, lagged = head>>1, r.byte() != 0
		} else {
			age -= head >> 1
		}
		if e.clock = clock - age; lagged {
			r.uint()
		}
		if long {
			c.long++
			ends = r.patch(e.value)
			continue
		}
		c.short++
		lengths := r.take(uint64(len(ends)+3) / 4)
		for i, end := range ends {
			length := uint64(lengths[i/4]>>(i%4*2)&3) + 1
			copy(e.value[end-length:], r.take(length))
		}
	}
}

// patch applies a patch to value, and returns where its runs end.
func (r *pageReader) patch(value []byte) (ends []uint64) {
	for at, more := uint64(0), true; more; {
		head := r.byte()
		skip, length := uint64(head>>3&15), uint64(head&7)
		if skip == 15 {
			skip += r.uint()
		}
		if length == 7 {
			length += r.uint()
		}
		copy(value[at+skip:], r.take(length))
		at, more = at+skip+length, head&0x80 != 0
		ends = append(ends, at)
	}
	return ends
}

func (c *leastClient) now() int64 { return time.Since(c.zero).Microseconds() }

// send sends a report, with one write or none. The caller holds the lock.
func (c *leastClient) send(now int64, write []byte) {
	c.seq++
	b := append(binary.AppendUvarint([]byte{0x88}, c.seq), 1)
	b = binary.AppendUvarint(b, c.applied)
	b = binary.AppendUvarint(b, uint64(time.Since(c.appliedAt).Microseconds()))
	b = append(binary.AppendVarint(b, now), 0) // no arrivals
	if write != nil {
		b[0] |= 0x10
		b = append(append(b, 1), write...)
	}
	_ = c.conn.WriteMessage(websocket.BinaryMessage, b) // the reader sees the connection end
}

// write writes an entity, or deletes it if value is nil.
func (c *leastClient) write(key pageKey, traits byte, value []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var flags byte
	var seen uint64
	if e := c.entities[key]; e != nil {
		seen = e.clock
	}
	if value == nil {
		flags = 0x02 | 0x08
	} else if seen == 0 {
		flags = 0x08
	}
	now := c.now()
	c.clock = max(c.clock+1, c.epoch+uint64(now))
	b := binary.AppendVarint([]byte{flags, 0}, now-int64(c.clock-c.epoch))
	if key.creator != 0 {
		b = appendSized(append(b, 1), []byte(key.kind))
		b = binary.AppendUvarint(binary.BigEndian.AppendUint64(b, key.creator), key.serial)
	} else {
		b = appendSized(appendSized(append(b, 0), []byte(key.kind)), []byte(key.name))
	}
	if b = binary.AppendUvarint(append(b, traits), seen); value != nil {
		b = appendSized(b, value)
	}
	c.send(now, b)
}

// leave says goodbye, and waits for the connection to end.
func (c *leastClient) leave() {
	c.mu.Lock()
	_ = c.conn.WriteMessage(websocket.BinaryMessage, []byte{0x03, 0, 0, 0})
	c.mu.Unlock()
	time.Sleep(100 * ms)
	_ = c.conn.Close()
	c.reading.Wait()
}

// locked returns check, to be run under the client's lock.
func (c *leastClient) locked(check func() bool) func() bool {
	return func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return check()
	}
}

func TestAClientWrittenFromTheProtocolPagePlaysWithTheSDK(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		sdk := Join(t, w, 1)
		ids := []entity.ID{sdk.Avatars.MustSpawn(1), sdk.Avatars.MustSpawn(2)}
		fleet := clientsdk.Open(sdk.Room, Ships)
		shipID, err := fleet.Spawn(Ship{})
		Must(t, err)
		w.CatchUp()

		least := joinLeast(t, w.NewHost(), w.Cluster.Relay(1).Addr(), "test")
		leave := sync.OnceFunc(least.leave)
		defer leave()
		sees := func(kind string, id entity.ID, value []byte, err error) {
			t.Helper()
			Must(t, err)
			creator, serial := id.Origin()
			w.Await(time.Second, "the least client has "+id.String(), least.locked(func() bool {
				e := least.entities[pageKey{kind, id.Name(), uint64(creator), serial}]
				return least.loaded && (e == nil && value == nil || e != nil && bytes.Equal(e.value, value))
			}))
		}
		seesAvatar := func(id entity.ID, n int32) {
			t.Helper()
			value, err := Avatars.Encode(Thing{N: n}, nil)
			sees("avatar", id, value, err)
		}
		seesAvatar(ids[0], 1)
		seesAvatar(ids[1], 2)

		// Its own writes: a spawn and a change to it, and a named entity of a shared kind.
		mine, mineID := pageKey{kind: "avatar", creator: least.id, serial: 1}, entity.Spawned(entity.PlayerID(least.id), 1)
		for n := range byte(2) {
			least.write(mine, 0, []byte{0x81, 0xa1, 'N', n})
			w.Await(time.Second, "the SDK has the write", func() bool { return sdk.Avatars.Has(mineID, int32(n)) })
		}
		least.write(pageKey{kind: "tile", name: "door"}, 1, []byte{0x81, 0xa1, 'N', 7})
		w.Await(time.Second, "the SDK has the tile", func() bool { return sdk.Tiles.Has(entity.Named("door"), 7) })

		// Patches in both forms, with one run and with several, and receipts that need its word.
		for _, n := range []int32{3, 300, 70_000, -1} {
			at := entity.Vec{X: float32(n), Y: 0.1 * float32(n), Z: 1 / float32(n)}
			moved := Ship{Pos: at, Vel: at.Scale(3)}
			_, err := fleet.WriteTimed(shipID, moved, 100*ms)
			Must(t, err)
			sdk.Avatars.MustWriteTimed(ids[0], n, 100*ms)
			Must(t, sdk.Avatars.MustWriteTimed(ids[1], n+1, 100*ms).Wait(t.Context()))
			seesAvatar(ids[0], n)
			seesAvatar(ids[1], n+1)
			value, err := Ships.Encode(moved, nil)
			sees("ship", shipID, value, err)
		}
		if !least.locked(func() bool { return least.long > 0 && least.short > 0 })() {
			t.Error("the patches did not come in both forms")
		}

		// It outlasts the relay's idle timeout, and answers the poll of a timed read.
		w.Sleep(time.Minute)
		sdk.Avatars.MustReadTimed(mineID, 0, 1)

		Must(t, sdk.Avatars.Delete(ids[0]))
		sees("avatar", ids[0], nil, nil)
		least.write(pageKey{kind: "tile", name: "door"}, 1, nil)
		w.CatchUp()
		sdk.Tiles.MustNotSee(entity.Named("door"))
		leave()
		w.CatchUp()
		sdk.Avatars.MustNotSee(mineID)
	})
}
