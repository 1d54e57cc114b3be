package session

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// followPeople brings names, the host and emotes up to date, and posts who came and went.
func (p *pane) followPeople(view *scene.Pane, now time.Time) {
	first := view.People == nil // those already here are no news
	if first {
		view.People = map[entity.PlayerID]scene.Person{}
	}
	for c := range p.roster.Changes() {
		person, name := view.People[c.ID], world.ShownName(c.Name)
		switch {
		case c.Spectator:
			continue
		case c.Left:
			delete(view.People, c.ID)
			view.Post(now, scene.Plain, name+" left")
			continue
		case c.Joined && !first:
			view.Post(now, scene.Plain, name+" joined")
		case !c.Joined && name != person.Name:
			view.Post(now, scene.Plain, person.Name+" is now "+name)
		}
		person.Name, person.Away = name, c.Away
		view.People[c.ID] = person
	}
	view.Host = p.room.Host()

	for e, err := range clientsdk.OpenEvents(p.room, world.Emotes).Received() {
		if person, ok := view.People[e.From]; ok && err == nil { // a lost emote is not worth a word
			person.Phrase, person.Spoke = e.Value.Phrase, now
			view.People[e.From] = person
		}
	}
}
