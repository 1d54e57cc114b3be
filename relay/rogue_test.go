package relay_test

import (
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// rogue is a client made by hand. It sends only when told to, and only on the stream.
type rogue struct {
	t     *testing.T
	conn  transport.Conn
	hello wire.Hello
	seq   uint64
	// skew is added to the times that it sends.
	skew time.Duration

	mu         sync.Mutex
	welcomedAt time.Time
	latest     uint64 // the last packet read
	ops        []wire.Message
	goodbye    *wire.Goodbye
	ended      bool
	frozen     chan struct{} // while not nil, reading waits for it
}

// dialRogue connects to relay 1, and says nothing yet. The caller closes the result.
func dialRogue(t *testing.T, w *World) *rogue {
	t.Helper()
	target, err := transport.ParseURL(w.URL(1, "test"))
	Must(t, err)
	conn, err := transport.Dial(t.Context(), target, transport.DialOptions{Network: w.NewHost()})
	Must(t, err)
	r := &rogue{t: t, conn: conn, hello: wire.Hello{Versions: wire.OurVersions(), Room: target.Room, Session: 1}}
	_, _ = rand.Read(r.hello.Secret[:]) // it never fails
	go func() {
		_ = conn.Receive(r.read) // the goodbye says why it ended
		r.mu.Lock()
		defer r.mu.Unlock()
		r.ended = true
	}()
	return r
}

func joinRogue(t *testing.T, w *World) *rogue {
	t.Helper()
	r := dialRogue(t, w)
	r.join(w)
	return r
}

func (r *rogue) join(w *World) {
	r.t.Helper()
	r.conn.Send(wire.Encode(&r.hello))
	w.Await(5*time.Second, "the hand-made client has a packet", func() bool { return r.lastRead() > 0 })
	r.send(wire.Up{})
}

func (r *rogue) read(frame []byte) error {
	r.mu.Lock()
	frozen := r.frozen
	r.mu.Unlock()
	if frozen != nil {
		<-frozen
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if wire.IsPacket(frame) {
		return r.readPacket(frame)
	}
	m, err := wire.Parse(frame)
	switch m := m.(type) {
	case *wire.Welcome:
		r.welcomedAt = time.Now()
	case *wire.Goodbye:
		r.goodbye = m
	}
	return err
}

func (r *rogue) readPacket(frame []byte) error {
	var d wire.Down
	if err := d.Parse(frame); err != nil || d.Seq <= r.latest || d.Base > r.latest {
		return err
	}
	for _, op := range d.Ops {
		if m, err := wire.Parse(op.Body); err == nil && op.First > r.latest {
			r.ops = append(r.ops, m)
		}
	}
	r.latest = d.Seq
	return nil
}

func (r *rogue) lastRead() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest
}

// stopReading lasts until close.
func (r *rogue) stopReading() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.frozen = make(chan struct{})
}

func (r *rogue) close() {
	r.mu.Lock()
	if r.frozen != nil {
		close(r.frozen)
		r.frozen = nil
	}
	r.mu.Unlock()
	r.conn.Close()
	<-r.conn.Done()
}

// now returns its estimate of room time, counted from the welcome.
func (r *rogue) now() shared.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return shared.Time(0).Add(time.Since(r.welcomedAt) + r.skew)
}

// send sends a packet that acknowledges all that has been read.
func (r *rogue) send(up wire.Up) { r.sendAcking(r.lastRead(), up) }

func (r *rogue) sendAcking(ack uint64, up wire.Up) {
	r.seq++
	up.Seq, up.Base, up.Ack, up.Time, up.Report = r.seq, r.seq-1, ack, r.now(), true
	for i := range up.Writes {
		up.Writes[i].First = r.seq
	}
	for i := range up.Ops {
		up.Ops[i].First = r.seq
	}
	r.conn.Send(up.AppendTo(nil))
}

func (r *rogue) write(writes ...wire.Write) { r.send(wire.Up{Writes: writes}) }

// writeOf returns a lazy write made now.
func (r *rogue) writeOf(kind entity.Kind[Thing], id entity.ID, n int32) wire.Write {
	r.t.Helper()
	value, err := kind.Encode(Thing{N: n}, nil)
	Must(r.t, err)
	return wire.Write{Key: wire.Key{Kind: kind.Name(), ID: id}, Traits: kind.Traits(), Made: r.now(), Value: value}
}

// mustBeRefused checks why its writes and requests were refused, in order.
func (r *rogue) mustBeRefused(causes ...error) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	var got []error
	for _, op := range r.ops {
		switch op := op.(type) {
		case *wire.Refusal:
			got = append(got, op.Err)
		case *wire.Verdict:
			got = append(got, op.Err)
		}
	}
	if !slices.EqualFunc(got, causes, errors.Is) {
		r.t.Fatalf("the refusals are %q, want %q", got, causes)
	}
}

// dismissal waits for the relay to hang up, and returns the reason that it gave.
func (r *rogue) dismissal(w *World) error {
	r.t.Helper()
	w.Await(5*time.Second, "the relay hangs up", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.ended
	})
	if r.goodbye == nil {
		r.t.Fatal("the relay hung up with no goodbye")
	}
	return r.goodbye.Err
}

// badValue claims a list of four thousand million items.
var badValue = []byte("\x81\xa4Blob\xdd\xff\xff\xff\xff")

func (r *rogue) id() entity.PlayerID { return r.hello.Secret.Player() }
