package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/driftless-go/driftless/entity"
)

const (
	entitiesPerPage = 50
	// briefValue is how much of a value's text a list shows.
	briefValue = 400
	// wholeValue is room for the text of the largest value, at seven bytes for each of its own.
	wholeValue = 512 << 10
)

type roomPage struct {
	Name, Kind string
	Kicked     entity.PlayerID
	Players    []Player
	Entities   []entityRow
	Pager      pager
}

type entityRow struct {
	Entity
	OwnerName string
	Text      string
	// More is the address of the whole value, if Text is cut short.
	More string
}

func (s *server) room(w http.ResponseWriter, r *http.Request) {
	query, ok := s.query(w, r)
	if !ok {
		return
	}
	page := roomPage{Name: query.Get("room"), Kind: query.Get("kind"), Kicked: playerID(query.Get("kicked"))}
	players, ok := s.src.Players(page.Name)
	if !ok {
		s.problem(w, http.StatusNotFound, "This relay does not hold that room. It may have emptied and closed.")
		return
	}
	page.Players = slices.SortedFunc(slices.Values(players), func(a, b Player) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	})
	s.addEntities(&page, number(query.Get("offset")), query.Has("whole"))
	s.render(w, http.StatusOK, "room", page)
}

// addEntities lists a page of brief values, or one whole.
func (s *server) addEntities(page *roomPage, offset int, whole bool) {
	count, limit := entitiesPerPage, briefValue
	if whole {
		count, limit = 1, wholeValue
	}
	names := map[entity.PlayerID]string{}
	for _, p := range page.Players {
		names[p.ID] = p.Name
	}
	address := func(offset int) string {
		return "/room?" + url.Values{"room": {page.Name}, "kind": {page.Kind}, "offset": {strconv.Itoa(offset)}}.Encode()
	}
	entities, total := s.src.Entities(page.Name, page.Kind, offset, count)
	for i, e := range entities {
		text, complete := valueText(e.Value, limit)
		row := entityRow{Entity: e, OwnerName: names[e.Owner], Text: text}
		if !complete && !whole {
			row.More = address(offset+i) + "&whole#entities"
		}
		page.Entities = append(page.Entities, row)
	}
	page.Pager = newPager(func(offset int) string { return address(offset) + "#entities" }, offset, len(entities), entitiesPerPage, total)
}

// kick reads the query and not the body, in which a browser would rewrite a room name's line breaks.
func (s *server) kick(w http.ResponseWriter, r *http.Request) {
	query, ok := s.query(w, r)
	if !ok {
		return
	}
	room, player := query.Get("room"), playerID(query.Get("player"))
	if room == "" || player == 0 {
		s.problem(w, http.StatusBadRequest, "Say whom to kick: post to /kick?room=NAME&player=ID, with the id as the room's page shows it.")
		return
	}
	if err := s.src.Kick(room, player, "the operator removed the player"); err != nil {
		s.problem(w, statusOf(err), fmt.Sprintf("Player %v was not kicked: %v", player, err))
		return
	}
	s.log.Info("kicked a player", "room", visible(room), "player", player.String(), "operator", r.RemoteAddr)
	next := "/room?" + url.Values{"room": {room}, "kicked": {player.String()}}.Encode()
	if _, open := s.src.Players(room); !open {
		next = "/"
	}
	http.Redirect(w, r, next, http.StatusSeeOther)
}

// playerID returns zero for what is not an id.
func playerID(text string) entity.PlayerID {
	id, err := strconv.ParseUint(text, 16, 64)
	if err != nil {
		return 0
	}
	return entity.PlayerID(id)
}
