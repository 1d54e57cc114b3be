package relay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/matchmaker"
	"github.com/driftless-go/driftless/shared"
)

const (
	// surveyTimeout is how long a batch waits for a relay's survey, and forwardTimeout a request for its assignment.
	surveyTimeout  = time.Second
	forwardTimeout = 3 * surveyTimeout
	// maxSeatRequests is how many players can be waiting for a seat, or have one promised. More are refused and counted.
	maxSeatRequests = 100_000
)

var errTooManyMatching = fmt.Errorf("%w: %d players are being matched already", shared.ErrLimit, maxSeatRequests)

// matchmaking runs the matchmaker, and carries its messages. Of the relays that are linked, the one with the lowest id
// assigns all seats. It is safe for concurrent use.
type matchmaking struct {
	relay   *Relay
	batches sync.WaitGroup

	mu      sync.Mutex
	maker   *matchmaker.Matchmaker
	queues  map[string][]seatRequest // by prefix, for as long as its batches are running
	waiting int
	calls   map[uint64]chan wire.Message
	call    uint64 // the last
}

// seatRequest is a request in a queue. answer does not wait.
type seatRequest struct {
	wire.SeatRequest
	answer func(wire.Assignment)
}

func newMatchmaking(r *Relay) *matchmaking {
	return &matchmaking{
		relay: r, maker: matchmaker.New(matchmaker.Config{PlayersPerRoom: r.cfg.Limits.PlayersPerRoom, Random: rand.Uint64}),
		queues: map[string][]seatRequest{}, calls: map[uint64]chan wire.Message{},
	}
}

// available reports whether every neighbour can take part, which one of the first release cannot.
// On a relay that has only just started, it first waits for the links to come up or be given up on.
func (mm *matchmaking) available() bool {
	for mm.relay.mesh.View().Starting {
		select {
		case <-time.After(loadPollInterval):
		case <-mm.relay.stopped:
			return false
		}
	}
	return !slices.ContainsFunc(mm.relay.mesh.View().Members, func(m group.Member) bool { return m.Link != nil && m.Link.Codec().Version < 2 })
}

// coordinator returns the link to the relay that assigns seats, or nil if that is this one.
func (mm *matchmaking) coordinator() group.Link {
	view := mm.relay.mesh.View()
	for _, m := range view.Members {
		if m.ID == view.Self || m.Link != nil {
			return m.Link
		}
	}
	return nil
}

// assign finds a player a seat, and waits for it. If the coordinator does not answer, this relay stands in.
func (mm *matchmaking) assign(prefix string, request wire.SeatRequest) (*wire.Assignment, error) {
	if link := mm.coordinator(); link != nil {
		ask := func(call uint64) wire.Message { return &wire.Matchmake{Call: call, Prefix: prefix, Seat: request} }
		if answers := askRelays[*wire.Assignment](mm, []group.Link{link}, forwardTimeout, ask); len(answers) > 0 {
			answers[0].Call = 0
			return answers[0], nil
		}
	}
	assigned := make(chan wire.Assignment, 1)
	if !mm.enqueue(prefix, seatRequest{request, func(a wire.Assignment) { assigned <- a }}) {
		return nil, errTooManyMatching
	}
	return new(<-assigned), nil
}

// unreserve frees the seat of a player whose connection to its assigned room has ended.
func (mm *matchmaking) unreserve(room string, player entity.PlayerID) {
	if link := mm.coordinator(); link != nil {
		mm.send(link, &wire.Unreserve{Room: room, Player: player})
	}
	mm.mu.Lock()
	defer mm.mu.Unlock()
	mm.maker.Unreserve(room, player)
}

// receive takes a neighbour's message. It waits for nothing.
func (mm *matchmaking) receive(from group.Link, m wire.Message) error {
	switch m := m.(type) {
	case *wire.Matchmake:
		mm.enqueue(m.Prefix, seatRequest{m.Seat, func(a wire.Assignment) {
			a.Call = m.Call
			mm.send(from, &a)
		}})
	case *wire.Survey:
		survey := mm.describe(m.Prefix)
		survey.Call = m.Call
		mm.send(from, survey)
	case *wire.Assignment:
		mm.deliver(m.Call, m)
	case *wire.Surveyed:
		mm.deliver(m.Call, m)
	case *wire.Unreserve:
		mm.mu.Lock()
		defer mm.mu.Unlock()
		mm.maker.Unreserve(m.Room, m.Player)
	default:
		return wire.Unexpected(m)
	}
	return nil
}

// enqueue adds a request to its family's next batch, and reports false if there are too many.
func (mm *matchmaking) enqueue(prefix string, request seatRequest) bool {
	mm.mu.Lock()
	defer mm.mu.Unlock()
	if mm.waiting+mm.maker.Reservations() >= maxSeatRequests {
		mm.relay.counters.Add(count.JoinsRefused, 1)
		return false
	}
	_, running := mm.queues[prefix]
	mm.queues[prefix] = append(mm.queues[prefix], request)
	mm.waiting++
	if !running {
		mm.batches.Go(func() { mm.runBatches(prefix) })
	}
	return true
}

// runBatches assigns a family's requests until there are none. Those that come during one survey share the next.
func (mm *matchmaking) runBatches(prefix string) {
	for {
		batch := mm.takeBatch(prefix)
		if len(batch) == 0 {
			return
		}
		requests := make([]wire.SeatRequest, len(batch))
		for i := range batch {
			requests[i] = batch[i].SeatRequest
		}
		surveys, complete := mm.survey(prefix)

		mm.mu.Lock()
		assignments := mm.maker.Assign(mm.relay.clock.Now(), prefix, surveys, complete, requests)
		mm.waiting -= len(batch)
		mm.mu.Unlock()
		for i, request := range batch {
			request.answer(assignments[i])
		}
	}
}

func (mm *matchmaking) takeBatch(prefix string) []seatRequest {
	mm.mu.Lock()
	defer mm.mu.Unlock()
	batch := mm.queues[prefix]
	mm.queues[prefix] = nil
	if len(batch) == 0 {
		delete(mm.queues, prefix)
	}
	return batch
}

// survey returns what this relay and its neighbours hold of a family, and whether that is every relay.
func (mm *matchmaking) survey(prefix string) (surveys []*wire.Surveyed, complete bool) {
	view := mm.relay.mesh.View()
	var links []group.Link
	for _, m := range view.Members {
		if m.Link != nil {
			links = append(links, m.Link)
		}
	}
	ask := func(call uint64) wire.Message { return &wire.Survey{Call: call, Prefix: prefix} }
	surveys = append(askRelays[*wire.Surveyed](mm, links, surveyTimeout, ask), mm.describe(prefix))
	return surveys, len(surveys) == len(view.Members) && !mm.mayHaveLostMatches()
}

// mayHaveLostMatches reports whether players may yet bring back matches from before a restart, which no survey shows.
func (mm *matchmaking) mayHaveLostMatches() bool {
	r := mm.relay
	return r.restarted && r.clock.Now().Sub(r.started) < r.cfg.Grace
}

// describe waits for no room.
func (mm *matchmaking) describe(prefix string) *wire.Surveyed {
	return matchmaker.Describe(prefix, mm.relay.cfg.Limits.PlayersPerRoom, func(yield func(string, *wire.OpenRoom) bool) {
		for h := range mm.relay.rooms.all() {
			if !yield(h.name, h.summary.Load()) {
				return
			}
		}
	})
}
