package roster_test

import (
	"slices"
	"testing"

	"github.com/driftless-go/driftless/clientsdk/internal/roster"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

func seat(r *roster.Roster, id entity.PlayerID, joined shared.Time, role wire.Role) {
	r.Update(wire.PlayerKey(id).ID, wire.Encode(&wire.Presence{Joined: joined, Role: role}))
}

func ids(players []roster.Player) []entity.PlayerID {
	var all []entity.PlayerID
	for _, p := range players {
		all = append(all, p.ID)
	}
	return all
}

func TestTheHostIsTheFirstToJoinWhoPlays(t *testing.T) {
	r := roster.New()
	seat(r, 1, 40, wire.Role{})
	seat(r, 2, 30, wire.Role{})
	seat(r, 3, 20, wire.Role{Spectator: true})
	seat(r, 4, 10, wire.Role{Server: true})
	before := r.Players()
	if r.Host() != 2 {
		t.Errorf("the host is %v, want 2", r.Host())
	}
	for id, want := range map[entity.PlayerID]bool{1: false, 2: true, 3: false, 4: true} {
		if r.MayChangeSettings(id) != want {
			t.Errorf("player %v may change the settings: %v", id, !want)
		}
	}

	r.Update(wire.PlayerKey(2).ID, nil)
	if got := ids(r.Players()); r.Host() != 1 || !slices.Equal(got, []entity.PlayerID{3, 1}) {
		t.Errorf("after the host left, the players are %v and the host is %v", got, r.Host())
	}
	if got := ids(before); !slices.Equal(got, []entity.PlayerID{3, 2, 1}) {
		t.Errorf("the earlier result is %v", got)
	}
}

func TestSettingsThatDoNotDecodeCountAsNone(t *testing.T) {
	r := roster.New()
	r.Update(wire.RoomKey().ID, wire.Encode(&wire.Settings{MaxPlayers: 4}))
	if settings, ok := r.Settings(); !ok || settings.MaxPlayers != 4 {
		t.Errorf("the settings are %v, %v", settings, ok)
	}
	r.Update(wire.RoomKey().ID, []byte{0x7f})
	if settings, ok := r.Settings(); ok {
		t.Errorf("the settings are %v", settings)
	}
}
