package loadtest

import (
	"bytes"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	// logSize is how many writes to an entity are remembered: 51 s of frames. An observer that is
	// further behind is charged the wait of the oldest for each one forgotten.
	logSize = 1024
	// lazy stands for the Δ of a write that has none.
	lazy time.Duration = -1
)

// table is what the bots of one room have in common.
type table struct {
	name    string
	seats   []*Seat
	ledgers map[string]comparer // by kind
}

// comparer is a ledger of any kind.
type comparer interface{ difference() string }

// difference describes one way in which the room has not converged, or is empty.
func (t *table) difference() string {
	for _, s := range t.seats {
		if status := s.Room.Status(); status.State != clientsdk.Connected {
			return fmt.Sprintf("in room %s, bot %d is %v: %v", t.name, s.Index, status.State, status.Err)
		}
	}
	for _, l := range t.ledgers {
		if d := l.difference(); d != "" {
			return fmt.Sprintf("in room %s, %s", t.name, d)
		}
	}
	return ""
}

// ledger is what was written to one kind in one room.
type ledger[T any] struct {
	kind     entity.Kind[T]
	version  func(T) uint64
	replicas []*Tracked[T]

	mu   sync.RWMutex
	logs map[entity.ID]*writeLog
}

// find returns nil for an entity that no bot of this run has written.
func (l *ledger[T]) find(id entity.ID) *writeLog {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.logs[id]
}

func (l *ledger[T]) open(id entity.ID) *writeLog {
	if log := l.find(id); log != nil {
		return log
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.logs[id] == nil {
		l.logs[id] = &writeLog{}
	}
	return l.logs[id]
}

func (l *ledger[T]) all() map[entity.ID]*writeLog {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return maps.Clone(l.logs)
}

// difference is called while nobody writes. It compares encodings, under which a NaN equals itself.
func (l *ledger[T]) difference() string {
	for id, log := range l.all() {
		want, source := log.last, "what was last written"
		if l.version == nil {
			want, source = l.held(l.replicas[0], id), fmt.Sprintf("bot %d's", l.replicas[0].seat.Index)
		}
		for _, r := range l.replicas {
			if got := l.held(r, id); !bytes.Equal(got, want) {
				return fmt.Sprintf("bot %d's copy of %s %v is %s, and %s is %s",
					r.seat.Index, l.kind.Name(), id, l.describe(got), source, l.describe(want))
			}
		}
	}
	return ""
}

func (l *ledger[T]) held(r *Tracked[T], id entity.ID) []byte {
	value, ok := r.Get(id)
	if !ok {
		return nil
	}
	encoded, _ := l.kind.Encode(value, nil) // it was decoded a moment ago
	return encoded
}

func (l *ledger[T]) describe(encoded []byte) string {
	value, err := l.kind.Decode(encoded)
	if err != nil {
		return "absent"
	}
	return fmt.Sprintf("%.200s", fmt.Sprintf("%+v", value))
}

// writeLog is the recent writes to one entity.
type writeLog struct {
	mu     sync.Mutex
	last   []byte  // the newest value, encoded; nil once deleted
	recent []write // write n is at n % logSize
	count  int
}

type write struct {
	version uint64
	at      time.Time
	delta   time.Duration
	by      int
}

// rest sets the value that replicas must end with.
func (l *writeLog) rest(encoded []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last = encoded
}

func (l *writeLog) add(w write) {
	if l.count < logSize {
		l.recent = append(l.recent, w)
	} else {
		l.recent[l.count%logSize] = w
	}
	l.count++
}

// get returns write n or, if that is forgotten, the oldest that is not.
func (l *writeLog) get(n int) write { return l.recent[max(n, l.count-logSize)%logSize] }
