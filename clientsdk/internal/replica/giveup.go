package replica

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/membership"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var errGivingUp = fmt.Errorf("%w: the write was made after a call of Release or HandOver", shared.ErrNotOwner)

// giveUps remembers the entities that the client has asked to release or hand over.
//
// Invariant: an entity is in it from the first such request, for as long as one is open or may have taken effect unheard.
type giveUps struct {
	me      entity.PlayerID
	session *session.Session
	group   *membership.Group
	table   *Table

	byKey map[wire.Key]*giveUp
}

// giveUp is the client's releases and hand-overs of one entity. A nil one stands for none, and ignores what it is told.
type giveUp struct {
	calls []*calls.Call
	stays bool
	// writtenSince says that the client has written the entity after its last request.
	writtenSince bool
	// lastWrite is kept here, since the grant and what follows it replace it in the entry.
	lastWrite           record
	lostWrites          int              // how often a last write has been rolled back
	refusal             error            // why that last happened, if it left the entity this client's
	firstSentAt, sentAt timebase.Instant // when a request first left and last did, or zero
}

func (g *giveUp) add(call *calls.Call) { g.calls, g.writtenSince = append(g.calls, call), false }

func (g *giveUp) dropEnded() { g.calls = slices.DeleteFunc(g.calls, (*calls.Call).Ended) }

func (g *giveUp) markSent(now timebase.Instant) {
	g.firstSentAt = cmp.Or(g.firstSentAt, now)
	g.sentAt = now
}

// isOpen reports whether a request is waiting for its verdict.
func (g *giveUp) isOpen() bool {
	return g != nil && slices.ContainsFunc(g.calls, func(call *calls.Call) bool { return !call.Ended() })
}

// followsLastWrite reports whether a request was made after the client's last write, and so answers for it.
func (g *giveUp) followsLastWrite() bool { return g != nil && !g.writtenSince }

func (g *giveUp) rememberLastWrite(mine *record) {
	if g != nil && mine.value != nil {
		g.lastWrite = *mine
	}
}

// forgetLastWrite is for when the client writes the entity again.
func (g *giveUp) forgetLastWrite() {
	if g != nil {
		g.lastWrite, g.writtenSince = record{}, true
	}
}

// noteLostWrite keeps the open requests from reporting that the entity's last write was kept.
func (g *giveUp) noteLostWrite() { g.noteRefusedWrite(nil) }

// noteRefusedWrite is noteLostWrite, with a reason for which the requests that have yet to leave are turned down.
func (g *giveUp) noteRefusedWrite(reason error) {
	if g != nil {
		g.lostWrites++
		g.refusal = reason
	}
}

// find returns the requests to give e up, or nil.
func (gs *giveUps) find(e *Entry) *giveUp {
	if len(gs.byKey) == 0 {
		return nil
	}
	return gs.byKey[e.key()]
}

// add notes a request to give e up.
func (gs *giveUps) add(e *Entry, call *calls.Call) *giveUp {
	g := gs.find(e)
	if g == nil {
		g = &giveUp{stays: e.traits().Has(entity.TraitStays)}
		gs.byKey[e.key()] = g
	}
	g.add(call)
	return g
}

// entries returns the entities that are being given up and that the replica still has, in order of key.
func (gs *giveUps) entries() []*Entry {
	var entries []*Entry
	for _, key := range slices.SortedFunc(maps.Keys(gs.byKey), wire.Key.Compare) {
		if e := gs.table.find(key); e != nil {
			entries = append(entries, e)
		}
	}
	return entries
}

// mayBeForgotten reports whether a request to give e up may have been granted unheard, and the relays may since have
// forgotten e, because its next owner deleted it or left with it. A write from this client would then bring it back.
// For a kind that stays, relays can tell that themselves.
func (gs *giveUps) mayBeForgotten(e *Entry) bool {
	g := gs.find(e)
	if g == nil || g.stays || g.firstSentAt == 0 {
		return false
	}
	return gs.session.AttachedAt().Sub(g.firstSentAt) >= retention/2
}

// mayResurrect reports whether e has a pending write that is not to be sent unless the relay has e.
func (gs *giveUps) mayResurrect(e *Entry) bool { return e.pending != nil && gs.mayBeForgotten(e) }

// mustLoadFirst reports whether writes have to wait until it is known which entities the relay has.
func (gs *giveUps) mustLoadFirst() bool {
	if gs.session.Loaded() {
		return false
	}
	for key := range gs.byKey {
		if e := gs.table.find(key); e != nil && gs.mayResurrect(e) {
			return true
		}
	}
	return false
}

// sweep forgets the requests whose outcome the replica shows by now.
func (gs *giveUps) sweep(now timebase.Instant) {
	for key, g := range gs.byKey {
		g.dropEnded()
		if len(g.calls) == 0 && gs.showsOutcome(now, gs.table.find(key), g) {
			delete(gs.byKey, key)
		}
	}
}

func (gs *giveUps) showsOutcome(now timebase.Instant, e *Entry, g *giveUp) bool {
	if e == nil || g.sentAt == 0 {
		return true
	}
	givenUp := e.pending == nil && e.shown.owner != gs.me
	grantWouldHaveCome := now.Sub(g.sentAt) > transferTimeout && now.Sub(gs.group.DegradedAt()) > catchUpTimeout
	return givenUp || grantWouldHaveCome
}
