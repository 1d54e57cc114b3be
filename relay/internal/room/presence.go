package room

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const (
	// silenceTimeout is how long a client can go unheard before its connection is closed. Its grace runs on.
	silenceTimeout = 5 * time.Second
	// stallTimeout is how long a client that is heard from can go without acknowledging anything.
	stallTimeout = 30 * time.Second
	// awayDelay is how long a player is disconnected before others are told, so that a change of relay does not show.
	awayDelay = 500 * time.Millisecond
	// firstCutTimeout is how long a new player waits for a relay that has only part of the causal entities.
	firstCutTimeout = 5 * time.Second
)

var errNoCut = fmt.Errorf("%w from the ring of relays, which has part of the room's causal entities: join again when every relay is up", shared.ErrUnavailable)

// presence writes the system's records: it decides when a player is in the room, and when it has left.
// It has no state of its own, since the records are entities.
//
// Invariant: a player leaves only by its own word, by a kick, by abandoning its join, or once its grace has passed.
type presence struct {
	*env
	table        *table.Table
	roster       *roster.Roster
	absentees    *roster.Absentees
	sessions     *sessions
	deferrals    *deferrals
	disconnector *disconnector
	committer    *committer
}

// write records that a player is in the room on the given connection, as described.
func (ps *presence) write(now timebase.Instant, id table.Writer, value *wire.Presence) {
	u := ps.newRecord(now, id)
	u.Value = wire.Encode(value)
	ps.committer.commit(now, &u, source{})
}

func (ps *presence) newRecord(now timebase.Instant, id table.Writer) wire.Update {
	stamp := ps.stamp(now)
	return wire.Update{Urgency: table.AtOnce, Record: wire.Record{
		Key: wire.PlayerKey(id.Player), Made: stamp.Clock,
		Version: entity.Version{Owner: id.Player, Session: id.Session, Stamp: stamp},
	}}
}

func (ps *presence) setProfile(now timebase.Instant, s *Session, profile *wire.Profile) {
	value := s.player.Presence()
	value.Profile = *profile
	ps.write(now, s.id, &value)
}

func (ps *presence) writeSettings(now timebase.Instant, settings *wire.Settings) {
	stamp := ps.stamp(now)
	u := wire.Update{Urgency: table.AtOnce, Record: wire.Record{
		Key: wire.RoomKey(), Traits: entity.TraitShared, Version: entity.Version{Stamp: stamp},
		Made: stamp.Clock, Value: wire.Encode(settings),
	}}
	ps.committer.commit(now, &u, source{})
}

// markKicked keeps a player out. It may miss its goodbye and return to a later game, so once it has left it is an absentee.
func (ps *presence) markKicked(now timebase.Instant, p *roster.Player, reason error) {
	p.Kick(reason)
	if !p.Present() {
		ps.absentees.Add(ps.roomTime(now), p.ID(), now)
	}
}

// depart records that a player has left for good.
func (ps *presence) depart(now timebase.Instant, p *roster.Player) { ps.departAfter(now, p, 0) }

// departAfter records that a player has left, having been silent for the given time. The deletion is made that
// long before its stamp, which is how every relay tells a player who timed out from one who said goodbye.
// It has no value, so its Timing says when the player had joined: see joinedAt.
func (ps *presence) departAfter(now timebase.Instant, p *roster.Player, silence time.Duration) {
	if !p.Present() {
		return
	}
	u := ps.newRecord(now, table.Writer{Player: p.ID(), Session: p.RecordVersion().Session})
	u.Deleted = true
	u.Made = u.MadeAt().Add(-silence).Wire()
	u.Timing.Skew = p.Joined().RoomTime().Since(u.MadeAt())
	ps.committer.commit(now, &u, source{})
}

// joinedAt returns when the player of a vetted record joined. It reports false for a departure that a relay of the
// first release recorded, which does not say.
func joinedAt(u *wire.Update) (timebase.RoomTime, bool) {
	if u.Deleted {
		return timebase.RoomTime(u.At()), u.Timing.Skew != 0
	}
	value, _ := wire.ParseAs[*wire.Presence](u.Value)
	return timebase.RoomTime(value.Joined), true
}

// refute overrules a neighbour's word that a player has left, if it came from a relay that only could not reach the
// player's while this one can. It reports whether it did.
func (ps *presence) refute(now timebase.Instant, u *wire.Update) bool {
	p := ps.roster.Find(u.Version.Owner)
	if p == nil || !p.Present() || !u.Deleted {
		return false
	}
	current := p.RecordVersion()
	if u.Version.Session != current.Session || !u.Version.Supersedes(current) {
		return false
	}
	home := p.Home()
	homeKnowsBetter := home != u.Version.Stamp.Relay && home != ps.view.Self && ps.view.Up(home)
	if !p.Connected() && !homeKnowsBetter {
		return false
	}
	ps.clock.Observe(u.Clock())
	value := p.Presence()
	ps.write(now, table.Writer{Player: p.ID(), Session: current.Session}, &value)
	return true
}

// drop ends a session that has failed or is at fault. The player stays for its grace, unless it never finished joining.
func (ps *presence) drop(now timebase.Instant, s *Session, reason error) {
	if s.ended() {
		return
	}
	// A client that falls silent may have joined, and been cut off before its first acknowledgement.
	abandoned := s.state != sessionWaiting && s.beginsStay() && s.client.Acked() == 0 && !errors.Is(reason, errSilent)
	ps.disconnector.drop(now, s, reason)
	if abandoned {
		ps.depart(now, s.player)
	}
}

// leave ends a session in good order. With again set the player stays, and means to connect elsewhere.
func (ps *presence) leave(now timebase.Instant, s *Session, again bool) {
	wasWelcomed := s.state != sessionWaiting
	ps.disconnector.close(now, s)
	if wasWelcomed && !again {
		ps.depart(now, s.player)
	}
}

// dismiss ends a session for good, and tells the client why.
func (ps *presence) dismiss(now timebase.Instant, s *Session, reason error) {
	s.send(&wire.Goodbye{Err: reason})
	ps.leave(now, s, false)
}

// sweepSessions drops the clients that are silent or do not keep up.
func (ps *presence) sweepSessions(now timebase.Instant) {
	timeout := min(silenceTimeout, max(ps.cfg.Grace, 2*link.Heartbeat))
	for _, s := range slices.Backward(ps.sessions.live) { // so that dropping one skips none
		silentAt := s.client.HeardAt().Add(timeout)
		switch {
		case now >= silentAt:
			ps.count(count.ClientsDropped)
			ps.drop(now, s, errSilent)
		case now.Sub(s.client.AckedAt()) > stallTimeout || s.client.Backlog() > maxBacklog:
			ps.count(count.ClientsDropped)
			ps.drop(now, s, errStalled)
		case ps.waitsInVainForCut(now, s):
			ps.count(count.JoinsRefused)
			s.send(&wire.Goodbye{Err: errNoCut})
			ps.leave(now, s, s.tookOver())
		default:
			ps.agenda.sweepBy(silentAt)
		}
		ps.deferrals.sweep(now, s)
	}
	ps.disconnector.sweepLapsed(now)
}

// waitsInVainForCut reports whether a new player has waited too long for a cut that the relay cannot make.
func (ps *presence) waitsInVainForCut(now timebase.Instant, s *Session) bool {
	return s.lacksFirstCut() && !s.cut.frontier.whole() && ps.roomTime(now).Sub(s.client.TimeBase()) >= firstCutTimeout
}

// sweepPlayers gives up the players whose grace has passed, and forgets those who left long ago.
func (ps *presence) sweepPlayers(now timebase.Instant) {
	var due []*roster.Player
	for p := range ps.roster.All() {
		graceEnd := ps.roster.GraceEnd(p, ps.view)
		longGone := !p.Present() && now.Sub(p.IdleAt()) >= ps.cfg.retention()
		next := min(graceEnd, ps.awayAt(p))
		if next <= now || longGone {
			due = append(due, p)
		}
		if graceEnd > now {
			ps.agenda.sweepBy(graceEnd)
		}
		if next > now {
			ps.agenda.sweepBy(next)
		}
	}
	slices.SortFunc(due, func(a, b *roster.Player) int { return cmp.Compare(a.ID(), b.ID()) })
	for _, p := range due {
		switch {
		case !p.Present():
			ps.forget(now, p)
		case ps.roster.GraceEnd(p, ps.view) <= now:
			ps.departAfter(now, p, ps.cfg.Grace)
		default:
			ps.markAway(now, p)
		}
	}
}

// awayAt returns when a player's record is to say that its link is down. Only its home relay knows that. If the home
// itself is out of reach, clients can tell from the group.
func (ps *presence) awayAt(p *roster.Player) timebase.Instant {
	if !p.Present() || p.Connected() || p.Home() != ps.view.Self || p.Presence().Away {
		return timebase.Never
	}
	return p.DisconnectedAt().Add(awayDelay)
}

func (ps *presence) markAway(now timebase.Instant, p *roster.Player) {
	value := p.Presence()
	value.Away = true
	ps.write(now, table.Writer{Player: p.ID(), Session: p.RecordVersion().Session}, &value)
}

var errAccountReplaced = fmt.Errorf("%w: the account has joined the room again", shared.ErrReplaced)

// sweepAccounts removes each player whose account has a newer one, if the relay allows only one. Every relay comes to
// the same choice, and acts on its own players and on those whose relay is out of reach.
func (ps *presence) sweepAccounts(now timebase.Instant) {
	if !ps.cfg.OnePerAccount {
		return
	}
	for _, p := range ps.roster.Duplicates() {
		p.Kick(errAccountReplaced)
		if s := ps.sessions.of(p.ID()); s != nil {
			ps.dismiss(now, s, errAccountReplaced)
		} else if p.Home() == ps.view.Self || !ps.view.Up(p.Home()) {
			ps.depart(now, p)
		}
	}
}

// forget drops a player who has left, and the entities that went with it, with no tombstones. Should it return, its
// client brings back those that it created. No relay would take its word for what it was handed or had claimed,
// so those are parked.
func (ps *presence) forget(now timebase.Instant, p *roster.Player) {
	p.Touch(now)
	expected := ps.absentees.Has(p.ID())
	for _, e := range p.Owned() {
		if !e.GoneWithOwner() {
			continue
		}
		if expected && !ownerCanRecreate(e) && ps.mayPark(e) {
			ps.table.Park(e)
		} else if ps.table.Remove(e) {
			ps.roster.Disown(e, p.ID())
		}
	}
	if !p.OwnsAnything() {
		ps.roster.Forget(p)
	}
}

// mayPark reports false, and counts the loss, once parked entities take a quarter as much as the room's limits.
func (ps *presence) mayPark(e *table.Entry) bool {
	parked, limits := ps.table.Parked(), ps.cfg.Limits
	full := 4*parked.Entities >= limits.Entities || 4*parked.Bytes >= limits.Bytes
	if full && !e.Parked() {
		ps.count(count.MemoryDropped)
		return false
	}
	return true
}

// ownerCanRecreate reports whether the entity is named or of its owner's spawning, and was written last by the owner.
func ownerCanRecreate(e *table.Entry) bool {
	creator, _ := e.Key().ID.Origin()
	version := e.Version()
	return version.Session != 0 && (creator == 0 || creator == version.Owner)
}
