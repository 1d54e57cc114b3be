package matchmaker

import (
	"cmp"
	"iter"
	"slices"

	"github.com/driftless-go/driftless/internal/wire"
)

// maxSurveyBytes keeps a Surveyed within one message. The emptiest rooms are left out, and are seen once others have filled.
const maxSurveyBytes = 256 << 10

// Describe answers a survey of one relay's rooms, given by name. A room that is loading or draining has no summary.
// limit is the relay's on players in a room.
func Describe(prefix string, limit int, rooms iter.Seq2[string, *wire.OpenRoom]) *wire.Surveyed {
	var inUse numbers
	var open []wire.OpenRoom
	for name, room := range rooms {
		n, ok := Number(prefix, name)
		if !ok {
			continue
		}
		inUse.add(n)
		if room != nil && room.Players > 0 && takesStrangers(&room.Settings) && int(room.Players) < seatsOf(&room.Settings, limit) {
			open = append(open, *room)
		}
	}
	slices.SortFunc(open, func(a, b wire.OpenRoom) int {
		return cmp.Or(cmp.Compare(b.Players, a.Players), cmp.Compare(a.Name, b.Name))
	})
	size := 0
	for i := range open {
		size += open[i].Size()
		if size > maxSurveyBytes {
			open = open[:i]
			break
		}
	}
	return &wire.Surveyed{InUse: inUse, Open: open}
}

func takesStrangers(s *wire.Settings) bool { return !s.Unlisted && !s.Locked }

func seatsOf(s *wire.Settings, limit int) int {
	if s.MaxPlayers == 0 {
		return limit
	}
	return int(min(uint64(s.MaxPlayers), uint64(limit)))
}
