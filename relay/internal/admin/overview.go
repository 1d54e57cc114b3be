package admin

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const roomsPerPage = 100

type overviewPage struct {
	NotReady string
	Relays   []Relay
	Search   string
	Rooms    []Room
	Pager    pager
	// These cover all rooms, whatever the search.
	RoomCount, Players, Entities int
}

func (s *server) overview(w http.ResponseWriter, r *http.Request) {
	query, ok := s.query(w, r)
	if !ok {
		return
	}
	page := overviewPage{Relays: slices.Clone(s.src.Relays()), Search: query.Get("search")}
	if err := s.src.Ready(); err != nil {
		page.NotReady = err.Error()
	}
	slices.SortFunc(page.Relays, func(a, b Relay) int { return cmp.Compare(a.ID, b.ID) })

	var found []Room
	search := strings.ToLower(strings.TrimSpace(page.Search))
	for _, room := range s.src.Rooms() {
		page.RoomCount++
		page.Players += room.Players
		page.Entities += room.Entities
		if strings.Contains(strings.ToLower(room.Name), search) {
			found = append(found, room)
		}
	}
	slices.SortFunc(found, func(a, b Room) int { return cmp.Compare(a.Name, b.Name) })
	offset := min(number(query.Get("offset")), len(found))
	page.Rooms = found[offset:min(offset+roomsPerPage, len(found))]
	page.Pager = newPager(func(offset int) string {
		return "/?" + url.Values{"search": {page.Search}, "offset": {strconv.Itoa(offset)}}.Encode()
	}, offset, len(page.Rooms), roomsPerPage, len(found))
	s.render(w, http.StatusOK, "overview", page)
}
