package room

import (
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// seats says who may be in the room: by identity, by the room's settings, and by its capacity. It changes nothing.
//
// Invariant: a player who is in the room is never turned away by a setting or a limit, unless it changes its role.
type seats struct {
	*env
	table   *table.Table
	roster  *roster.Roster
	peers   *replication.Peers
	storage *storage
}

// needsSeat reports whether a client would take a seat that its player does not have.
func (st *seats) needsSeat(s *Session) bool {
	p := st.roster.Find(s.id.Player)
	return !s.role.Server && !s.role.Spectator && (p == nil || !p.Seated())
}

// hasSettings reports whether the room has settings that bind a client. Those of a match end with it, and one who makes
// the room anew is not bound by a copy that lingers.
func (st *seats) hasSettings(hello *wire.Hello) bool {
	return st.table.Find(wire.RoomKey()) != nil && !st.matchIsOver() && !hello.Intent.MustBeNew
}

func (st *seats) matchIsOver() bool {
	return st.roster.Settings().Match != 0 && st.roster.Seated() == 0
}

// settingsFor returns the room's settings as they will be if the client is let in.
func (st *seats) settingsFor(hello *wire.Hello) wire.Settings {
	switch {
	case st.hasSettings(hello):
		return st.roster.Settings()
	case hello.Creating:
		return hello.Settings
	}
	return wire.Settings{}
}

func identityOf(hello *wire.Hello, account string) wire.Identity {
	id := wire.Identity{Player: hello.Secret.Player(), Account: account}
	if previous := hello.Intent.Previous; previous != (wire.Secret{}) {
		id.Previous = previous.Player()
	}
	return id
}

// hasPlayed reports whether this relay knows a client to have had a seat in the room.
func (st *seats) hasPlayed(id wire.Identity) bool {
	return st.roster.HasPlayed(id.Player, id.Account) || st.roster.HasPlayedAs(id.Previous, id.Account)
}

// isLockedTo reports whether the lock keeps a client out, for all that this relay knows. One that has restarted,
// or has joined the room's group late, does not know everyone who has played.
func (st *seats) isLockedTo(s *Session, hello *wire.Hello) bool {
	settings := st.roster.Settings()
	if !st.hasSettings(hello) || !settings.Locked || st.hasPlayed(identityOf(hello, s.role.Account)) {
		return false
	}
	// A room that was rebuilt after a restart has lost its history on every relay, and takes a client's word.
	claimsPast := s.resumed || hello.Intent.Previous != wire.Secret{}
	return !settings.Rebuilt || !claimsPast
}

func (st *seats) checkIdentity(s *Session, tokenExpired bool) error {
	record := st.table.Find(wire.PlayerKey(s.id.Player))
	p, present := st.roster.Find(s.id.Player), st.roster.IsPresent(s.id.Player)
	switch {
	case record != nil && record.Version().Session >= s.id.Session:
		return errSuperseded(s.id.Session, record.Version().Session)
	case p != nil && p.Kicked() != nil:
		return p.Kicked()
	case tokenExpired && !present:
		return fmt.Errorf("%w: the token has expired: get a new one", shared.ErrToken)
	case present && p.Presence().Account != s.role.Account:
		return fmt.Errorf("%w: the token is for another account than the player joined with", shared.ErrToken)
	case s.resumed && st.replacesAccount(s):
		return errAccountReplaced // it is the older, though it would join later
	}
	return nil
}

// replacesAccount reports whether a client would take the seat of its account's other player.
func (st *seats) replacesAccount(s *Session) bool {
	return st.cfg.OnePerAccount && st.needsSeat(s) && st.roster.SeatsAccount(s.role.Account)
}

// check says why there is no place for a client. ahead is who waits on other relays for an earlier turn.
func (st *seats) check(s *Session, hello *wire.Hello, ahead []entity.PlayerID) error {
	if err := st.checkExistence(hello.Intent); err != nil {
		return err
	}
	if s.role.Spectator {
		return st.checkGallery(s)
	}
	if !st.needsSeat(s) {
		return nil
	}
	if err := st.checkSettings(s, hello); err != nil {
		return err
	}

	limit := st.cfg.Limits.Players
	if maxPlayers := st.settingsFor(hello).MaxPlayers; maxPlayers != 0 {
		limit = int(min(maxPlayers, uint32(limit)))
	}
	taken := st.roster.Seated() + len(slices.DeleteFunc(slices.Clone(ahead), st.roster.IsPresent))
	if taken >= limit && !st.replacesAccount(s) {
		return fmt.Errorf("%w: %q seats %d players", shared.ErrFull, st.cfg.Name, limit)
	}
	return nil
}

func (st *seats) checkExistence(intent wire.Intent) error {
	inUse := st.roster.Occupants() > 0 && !st.matchIsOver()
	exists := inUse || st.storage.used
	switch {
	case intent.MustExist && !exists, intent.MustExist && intent.Match != 0 && !inUse:
		return fmt.Errorf("%w: there is no room %q", shared.ErrNotFound, st.cfg.Name)
	case intent.MustBeNew && exists:
		return fmt.Errorf("%w: %q is in use", shared.ErrExists, st.cfg.Name)
	case intent.MustBeNew:
		return st.checkUpgraded("MustBeNew")
	}
	return nil
}

func (st *seats) checkGallery(s *Session) error {
	p := st.roster.Find(s.id.Player)
	watching := p != nil && p.Watching()
	if limit := st.cfg.Limits.Spectators; !watching && st.roster.Spectators() >= limit {
		return fmt.Errorf("%w: %q takes %d spectators", shared.ErrFull, st.cfg.Name, limit)
	}
	return nil
}

func (st *seats) checkSettings(s *Session, hello *wire.Hello) error {
	if !st.hasSettings(hello) {
		if hello.Settings.Locked && !s.resumed {
			return st.checkUpgraded("Locked")
		}
		return nil
	}
	settings := st.roster.Settings()
	switch {
	case st.isLockedTo(s, hello) && !s.join.playedElsewhere:
		return fmt.Errorf("%w: room %q is locked", shared.ErrFull, st.cfg.Name)
	case !hello.Matchmade:
		return nil
	case settings.Unlisted:
		return fmt.Errorf("%w: room %q is unlisted", shared.ErrFull, st.cfg.Name)
	// What a matchmade client went by may be from before another player started the room.
	case !s.resumed && !settings.Meta.Includes(hello.Settings.Meta):
		return fmt.Errorf("%w: room %q has other settings than were asked for", shared.ErrFull, st.cfg.Name)
	}
	return nil
}

// checkUpgraded refuses a feature that a relay of the first release would not keep to.
func (st *seats) checkUpgraded(feature string) error {
	if old := st.peers.OlderThan(2); old != 0 {
		return fmt.Errorf("%w: %s needs wire version 2 on every relay of the room: upgrade relay %d", shared.ErrVersion, feature, old)
	}
	return nil
}

// vetSettings checks a client's write to the room's record, and gives it the fields that are the relays' to set.
func (st *seats) vetSettings(u *wire.Update) error {
	next, _ := wire.ParseAs[*wire.Settings](u.Value) // limits has vetted it
	current := st.roster.Settings()
	if next.Match != current.Match || next.Rebuilt != current.Rebuilt {
		next.Match, next.Rebuilt = current.Match, current.Rebuilt
		u.Value = wire.Encode(next)
	}
	if next.Locked && !current.Locked {
		return st.checkUpgraded("Locked")
	}
	return nil
}
