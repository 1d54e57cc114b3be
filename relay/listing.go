package relay

import (
	"slices"
	"strings"

	"github.com/driftless-go/driftless/internal/wire"
)

// page sorts rooms by name, drops the repeats, and keeps as many as a Listing holds.
func page(rooms []wire.RoomInfo) *wire.Listing {
	slices.SortFunc(rooms, func(a, b wire.RoomInfo) int { return strings.Compare(a.Name, b.Name) })
	rooms = slices.CompactFunc(rooms, func(a, b wire.RoomInfo) bool { return a.Name == b.Name })
	return &wire.Listing{Rooms: rooms[:min(len(rooms), wire.MaxListed)]}
}

// listHere returns a page of this relay's rooms that have players and are listed. It does not wait for any room.
func (r *Relay) listHere(m *wire.List) *wire.Listing {
	var found []wire.RoomInfo
	for h := range r.rooms.all() {
		if info := h.summary.Load(); info != nil && info.Players > 0 && !info.Unlisted &&
			strings.HasPrefix(info.Name, m.Prefix) && info.Name > m.After {
			found = append(found, info.RoomInfo)
		}
	}
	return page(found)
}

// list returns a page of the rooms that a client may see, in the whole fleet unless NATS is away.
func (r *Relay) list(prefix, after string, allowed func(room string) bool) *wire.Listing {
	request := wire.List{Versions: wire.OurVersions(), Prefix: prefix, After: after}
	var visible []wire.RoomInfo
	for len(visible) < wire.MaxListed {
		rooms := r.listHere(&request).Rooms
		if r.fleet != nil {
			pages, _ := r.fleet.directory.List(&request) // the outage is logged, and running rooms are still worth listing
			for _, p := range pages {
				rooms = append(rooms, p.Rooms...)
			}
		}
		rooms = page(rooms).Rooms
		for _, room := range rooms {
			if request.After = room.Name; allowed(room.Name) {
				visible = append(visible, room)
			}
		}
		if len(rooms) < wire.MaxListed {
			break
		}
	}
	return page(visible)
}
