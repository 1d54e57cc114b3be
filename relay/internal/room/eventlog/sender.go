package eventlog

import (
	"slices"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// maxSkipped is how many runs of refused events are remembered for each sender.
const maxSkipped = 64

// sender is how far the log has got in one player's events.
type sender struct {
	serial uint64
	at     timebase.Instant
	// holes is the last runs of serials that the log has passed over. A lost event leaves a gap marker, so some
	// relay refused these. Word of that may have died with a connection, and the sender must then be told again.
	holes []serials
}

type serials struct{ first, last uint64 }

// advance notes the sender's next event in the log.
func (s *sender) advance(now timebase.Instant, m *wire.Event) {
	if !m.Gap && m.Serial > s.serial+1 {
		kept := s.holes[max(0, len(s.holes)+1-maxSkipped):]
		s.holes = append(kept, serials{s.serial + 1, m.Serial - 1})
	}
	s.serial, s.at = m.Serial, now
}

func (s *sender) skipped(serial uint64) bool {
	return slices.ContainsFunc(s.holes, func(run serials) bool { return run.first <= serial && serial <= run.last })
}
