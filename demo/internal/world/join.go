package world

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// joinTimeout allows for the worst delay and loss that the demo offers.
const joinTimeout = 15 * time.Second

// Join enters the room by the first URL that answers. The client then moves to its
// home relay, and returns there whenever that relay is running. If home is not in the room's
// group just now, the client stays where it is, and it is for the caller to ask again.
func Join(ctx context.Context, urls []string, home entity.RelayID, options ...clientsdk.Option) (*clientsdk.Room, error) {
	options = append(options, clientsdk.WithLazyInterval(LazyInterval))
	var failures error
	for _, url := range urls {
		attempt, cancel := context.WithTimeout(ctx, joinTimeout)
		room, err := clientsdk.Join(attempt, url, options...)
		cancel()
		if err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		if err := room.SwitchRelay(home); err != nil && !errors.Is(err, shared.ErrInvalid) {
			return nil, errors.Join(err, room.Close())
		}
		return room, nil
	}
	return nil, fmt.Errorf("no relay of the demo answers: %w", failures)
}
