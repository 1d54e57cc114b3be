package clientsdk

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// roomTag starts a past, so that one from another room is noticed even if it seems to ask for nothing new.
func (r *Room) roomTag() []byte {
	sum := sha256.Sum256([]byte(r.Name()))
	return sum[:4]
}

// ExportPast waits until the player's own causal writes are confirmed, and returns its past: all
// that it has seen of causal entities. Another client of the room, such as a shop service, passes it to
// ImportPast. It is about 100 bytes of URL-safe text, however long the game has run, and is no secret.
func (r *Room) ExportPast(ctx context.Context) (string, error) {
	if err := r.call(ctx, r.replica.Causal.Confirmed); err != nil {
		return "", fmt.Errorf("wait for causal writes to be confirmed: %w", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	past := r.replica.Causal.Past()
	// The order takes the place of the call's id, which every release reads and the first ignores.
	m := &wire.Depend{Call: uint64(past.Order), Frontier: past.Frontier}
	return base64.RawURLEncoding.EncodeToString(wire.Append(r.roomTag(), m)), nil
}

// ImportPast returns once this replica shows at least what the exporter saw.
// That takes one round trip to the relay at most, unless the relay has only just restarted.
// A past that is damaged, forged or from another room gives ErrInvalid.
func (r *Room) ImportPast(ctx context.Context, past string) error {
	data, err := base64.RawURLEncoding.DecodeString(strings.TrimSpace(past))
	data, ours := bytes.CutPrefix(data, r.roomTag())
	m, parseErr := wire.ParseAs[*wire.Depend](data)
	if err != nil || !ours || parseErr != nil {
		return fmt.Errorf("%w: the text is not a past of room %q", shared.ErrInvalid, r.Name())
	}
	wanted := replica.Past{Frontier: m.Frontier, Order: timebase.Logical(m.Call)}
	return r.call(ctx, func(now timebase.Instant) *calls.Call { return r.replica.Causal.Depend(now, wanted) })
}
