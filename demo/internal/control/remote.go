package control

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
)

// The launcher's endpoints. All take POST and answer in JSON.
const (
	SeatPath    = "/api/seat"    // answers with a Seat
	StatePath   = "/api/state"   // answers with a State
	CommandPath = "/api/command" // takes a Command, answers with a State
)

const (
	pollInterval   = 250 * time.Millisecond
	requestTimeout = 10 * time.Second
	// maxQueued bounds the commands waiting for a slow launcher. Further ones are dropped.
	maxQueued = 32
	maxAnswer = 64 << 10
)

// Remote is a game's copy of a launcher's State. It is safe for concurrent use.
type Remote struct {
	base string
	wake chan struct{}

	mu        sync.Mutex
	confirmed State
	queue     []Command
	err       error
}

// Dial takes a seat at the launcher whose page is at url. Call Run next.
func Dial(ctx context.Context, url string) (*Remote, Seat, error) {
	r := &Remote{base: strings.TrimRight(url, "/"), wake: make(chan struct{}, 1)}
	var seat Seat
	if err := r.post(ctx, SeatPath, nil, &seat); err != nil {
		return nil, seat, fmt.Errorf("no demo answers at %s: %w", url, err)
	}
	if seat.Home < 1 || seat.Home > Relays {
		return nil, seat, fmt.Errorf("%s is not a Driftless demo", url)
	}
	r.confirmed = seat.State
	return r, seat, nil
}

// State returns the launcher's state with this game's unanswered commands applied,
// so that a control responds at once. The error is the latest request's.
func (r *Remote) State() (State, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	state := r.confirmed
	for _, c := range r.queue {
		state, _ = state.Apply(c) // a command that the launcher will refuse changes nothing
	}
	return state, r.err
}

// Send queues a command. It never waits.
func (r *Remote) Send(c Command) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) < maxQueued {
		r.queue = append(r.queue, c)
	}
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Run sends commands and polls for other players' until ctx ends.
// It makes one request at a time, so answers cannot overtake each other.
func (r *Remote) Run(ctx context.Context) {
	for ctx.Err() == nil {
		if more := r.exchange(ctx); more {
			continue
		}
		select {
		case <-ctx.Done():
		case <-r.wake:
		case <-time.After(pollInterval):
		}
	}
}

func (r *Remote) exchange(ctx context.Context) (more bool) {
	path, body := StatePath, any(nil)
	r.mu.Lock()
	if len(r.queue) > 0 {
		path, body = CommandPath, r.queue[0]
	}
	r.mu.Unlock()

	var state State
	err := r.post(ctx, path, body, &state)

	r.mu.Lock()
	defer r.mu.Unlock()
	if body != nil {
		r.queue = r.queue[1:]
	}
	if r.err = err; err == nil {
		r.confirmed = state
	}
	return len(r.queue) > 0
}

func (r *Remote) post(ctx context.Context, path string, body, answer any) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, r.base+path, bytes.NewReader(encoded))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %.200q", response.Status, bytes.TrimSpace(data))
	}
	return json.Unmarshal(data, answer)
}
