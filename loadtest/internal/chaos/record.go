package chaos

import (
	"sync"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// record is what a run saw, with no opinion of it. Times count from the start of the run.
type record struct {
	cfg    Config
	played time.Duration
	abort  error // why the run ended early

	faults     map[faultKind]int
	cutPackets int64
	cutsFelt   int // partitions and isolations that a relay's metrics showed

	replicas   map[string][]replica // by room, at the end
	receipted  map[durableKey]int64 // the highest value whose receipt was nil
	receipts   int
	missed     int
	recovered  map[durableKey]int64 // what fresh clients found after the last restart
	holds      []hold
	claimsLost int
	departures []departure
	rollings   []span
	recoveries []recovery
	heaps      map[life][]heapSample

	moves, events, eventGaps, transactions, views int
	anomalies                                     []string
}

// replica is one client's view of a room: a text for each entity's value and owner.
type replica struct {
	client   string
	entities map[string]string
}

type durableKey struct{ room, kind, name string }

// hold is a claim whose result was nil. won is when that came, and ended is just before the first call of Release.
type hold struct {
	room              string
	item              entity.ID
	player            entity.PlayerID
	asked, won, ended time.Duration
}

// departure is a sign that a player was out of its room.
type departure struct {
	room   string
	player entity.PlayerID
	at     time.Duration
	sign   string
}

type span struct{ from, to time.Duration }

// recovery is how long after a kill the slowest of the relay's rooms worked again.
type recovery struct {
	kind          faultKind
	at            time.Duration
	claim, causal time.Duration
	err           error // it never did
}

// life is one process of a relay.
type life struct {
	relay entity.RelayID
	pid   int
}

type heapSample struct {
	at                    time.Duration
	bytes, players, rooms float64
}

// journal is a record that many goroutines write.
type journal struct {
	start  time.Time
	mu     sync.Mutex
	record record
}

func newJournal(cfg Config) *journal {
	return &journal{start: time.Now(), record: record{
		cfg: cfg, faults: map[faultKind]int{}, replicas: map[string][]replica{},
		receipted: map[durableKey]int64{}, recovered: map[durableKey]int64{}, heaps: map[life][]heapSample{},
	}}
}

func (j *journal) now() time.Duration { return time.Since(j.start) }

func (j *journal) write(change func(*record)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	change(&j.record)
}
