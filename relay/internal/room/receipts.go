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
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const (
	// ackTimeout is how long past a deadline the room waits to hear that a reader met it, besides the time that the reader's link takes.
	ackTimeout = 200 * time.Millisecond
	// reportDelay is how long past a deadline a reader with a looser Δ is left alone. It is then sent a report,
	// which marks its copy outdated, and so makes the write visible to its reads.
	reportDelay = 500 * time.Millisecond
	// readerTimeout is the longest that a receipt waits for a reader, and saveTimeout for a disk.
	readerTimeout = 2200 * time.Millisecond
	saveTimeout   = 5 * time.Second
	// relayTimeout is how much longer it waits for another relay's verdict. The client's own timer follows soon after.
	relayTimeout = 500 * time.Millisecond
)

// receipt is a timed write whose writer is waiting to hear whether it met its deadline.
type receipt struct {
	requester       requester
	key             wire.Key
	start, deadline timebase.RoomTime
	// overdueAt is the deadline, or when the question came if that is later. The timeouts count from it.
	overdueAt timebase.Instant
	// sent places the write in what its client has sent: a packet or, if causal, a bundle.
	sent   uint64
	causal bool

	covered timebase.Logical // the clock by which the room had the write and its causal past, or zero until known
	readers []*Session       // those not yet known to have had it in time
	relays  quorum.Call
	saved   int // how many other relays have the write on their disks
	err     error
}

// question returns what other relays are asked. It places the write by this relay's clock.
func (rc *receipt) question() *wire.Confirm {
	return &wire.Confirm{
		Call: rc.relays.ID(), Key: rc.key, Sent: uint64(rc.covered), Causal: rc.causal,
		Start: rc.start.Wire(), Deadline: rc.deadline.Wire(),
	}
}

// receipts judges timed writes. Nothing is tracked for one until it is asked about: the answer is read from the logs
// of when each reader got what.
//
// Invariant: a verdict without an error means that every reader, on every relay, had the write and its causal past in time.
type receipts struct {
	*env
	table    *table.Table
	roster   *roster.Roster
	sessions *sessions
	peers    *replication.Peers
	storage  *storage

	open []*receipt
}

func (rs *receipts) idle() bool { return len(rs.open) == 0 }

// start takes a question. If a relay asks, m.Sent is already by this relay's clock.
func (rs *receipts) start(now timebase.Instant, by requester, m *wire.Confirm) {
	if slices.ContainsFunc(rs.open, func(rc *receipt) bool { return rc.requester == by }) {
		return
	}
	deadline := min(timebase.RoomTime(m.Deadline), rs.roomTime(now).Add(2*fanout.MaxDelay))
	rc := &receipt{
		requester: by, key: m.Key, sent: m.Sent, causal: m.Causal,
		start: min(timebase.RoomTime(m.Start), deadline), deadline: deadline,
		overdueAt: max(now, rs.offset(now).Instant(deadline)),
	}
	if !rs.advance(now, rc, true) {
		rs.open = append(rs.open, rc)
		rs.agenda.recheck()
	}
}

// recheck advances every receipt. Unless thorough, each stops at the first reader that it has to wait for.
func (rs *receipts) recheck(now timebase.Instant, thorough bool) {
	rs.open = slices.DeleteFunc(rs.open, func(rc *receipt) bool {
		return rc.requester.gone() || rs.advance(now, rc, thorough)
	})
}

// advance answers and reports true if the verdict is known.
func (rs *receipts) advance(now timebase.Instant, rc *receipt, thorough bool) bool {
	if rc.covered == 0 && !rs.locate(now, rc) {
		if rs.roomTime(now) <= rc.deadline {
			return false
		}
		rc.err = fmt.Errorf("%w: relay %d could not show the write in time", shared.ErrMissed, rs.view.Self)
	}
	if rc.err == nil {
		rc.err = rs.judgeReaders(now, rc, thorough)
	}
	if rc.err == nil {
		rc.err = rs.judgeRelays(now, rc)
	}
	if rc.err == nil && (len(rc.readers) > 0 || !rc.relays.Done()) {
		rs.peers.Ask(now, &rc.relays, rc.question())
		return false
	}

	verdict := wire.Verdict{Call: rc.requester.call, Err: rc.err}
	if rc.err == nil && rs.isDurable(rc.key) && !rs.judgeDisks(now, rc, &verdict) {
		return false
	}
	rc.requester.answer(now, rs.peers, &verdict)
	return true
}

// locate finds the write in the room's history, and so who has to have had it.
// It reports false if the write's batch is still unfinished, or its bundle still hidden.
func (rs *receipts) locate(now timebase.Instant, rc *receipt) bool {
	writer := rc.requester.session
	covered, found := timebase.Logical(rc.sent), true
	if writer != nil && rc.causal {
		covered, found = writer.cut.shown.Find(rc.sent)
	} else if writer != nil {
		covered, found = writer.leases.applied.Find(rc.sent)
	}
	if !found {
		return false
	}
	rc.covered = covered
	for s := range rs.sessions.welcomed() {
		isWriter := writer != nil && s.player == writer.player
		if !isWriter && s.client.AddedAt() <= covered {
			rc.readers = append(rc.readers, s)
		}
	}
	if writer == nil {
		return true
	}

	rc.relays = rs.peers.StartCall(rs.view.Others())
	// With nobody to read it, a Δ that the link cannot hold should still show.
	late := min(covered.RoomTime(), rs.roomTime(now)).Sub(rc.deadline)
	if late > 0 && len(rc.readers) == 0 && rc.relays.Done() {
		rc.err = fmt.Errorf("%w: the write reached relay %d %v late", shared.ErrMissed, rs.view.Self, late)
	}
	return true
}

// judgeReaders crosses off this relay's readers that had the write in time, and returns an error if one may not have.
func (rs *receipts) judgeReaders(now timebase.Instant, rc *receipt, thorough bool) error {
	for i, s := range slices.Backward(rc.readers) {
		known, err := rs.judgeReader(now, rc, s)
		if err != nil {
			return err
		}
		if known {
			rc.readers = slices.Delete(rc.readers, i, i+1)
		} else if !thorough {
			break
		}
	}
	deadline := rs.offset(now).Instant(rc.deadline)
	if p := rs.roster.FromBeforeRestart(deadline, rs.view.Self, link.ReadLease, roster.Anyone); p != nil {
		return fmt.Errorf("%w: player %v has not been heard from since relay %d restarted", shared.ErrMissed, p.ID(), rs.view.Self)
	}
	return nil
}

// judgeReader reports whether it is known yet that a reader had the write in time, or that it may not have.
func (rs *receipts) judgeReader(now timebase.Instant, rc *receipt, s *Session) (known bool, err error) {
	c, deadline := s.client, rc.deadline
	e := rs.table.Find(rc.key)
	if e != nil {
		outside := e.Visible() && !c.Sees(e)
		if outside && !c.Awaits(e) {
			return true, nil // a read outside its area always comes to the relay
		}
		deadline = max(deadline, rc.start.Add(c.Staleness(e)))
	}

	if at, arrived := c.ArrivalOf(rc.covered); arrived {
		if e != nil && c.MayLackLastValue(e) && rs.offset(now).Instant(at) >= e.LastValue().RemovedAt() {
			return true, fmt.Errorf("%w: player %v on relay %d has an older build, and may have had the removal without the write",
				shared.ErrMissed, s.id.Player, rs.view.Self)
		}
		if at <= deadline {
			return true, nil
		}
		return true, fmt.Errorf("%w: player %v on relay %d is known to have had the write only %v after its deadline",
			shared.ErrMissed, s.id.Player, rs.view.Self, at.Sub(deadline))
	}

	due := rs.offset(now).Instant(deadline)
	if stoppedReadingBy(now, s, due) {
		return true, nil
	}
	giveUpAt := min(due.Add(c.ProbeTimeout()+ackTimeout), rc.overdueAt.Add(readerTimeout))
	if s.ended() || now > giveUpAt {
		return true, fmt.Errorf("%w: player %v on relay %d has not acknowledged the write", shared.ErrMissed, s.id.Player, rs.view.Self)
	}
	c.ChaseArrival(now, rc.covered, rs.roomTime(now) >= rc.deadline.Add(reportDelay))
	return false, nil
}

// stoppedReadingBy reports whether a client is known to answer no read from its replica after the given instant.
func stoppedReadingBy(now timebase.Instant, s *Session, t timebase.Instant) bool {
	leaseEnd := s.client.HeardAt().Add(link.ReadLease)
	cannotRenew := s.ended() || leaseEnd <= now
	return s.state == sessionClosed || leaseEnd <= t && cannotRenew
}

// judgeRelays returns an error if a relay whose verdict is awaited cannot be reached, or takes too long.
func (rs *receipts) judgeRelays(now timebase.Instant, rc *receipt) error {
	if away := rc.relays.Unreachable(rs.view); len(away) > 0 {
		return fmt.Errorf("%w: relay %d cannot be reached, and may have readers", shared.ErrMissed, away[0])
	}
	wait := readerTimeout
	if rs.isDurable(rc.key) {
		wait = saveTimeout
	}
	if !rc.relays.Done() && now >= rc.overdueAt.Add(wait+relayTimeout) {
		return fmt.Errorf("%w: the link to relay %d is too slow to confirm the write", shared.ErrMissed, rc.relays.Pending()[0])
	}
	return nil
}

func (rs *receipts) isDurable(key wire.Key) bool {
	k := rs.table.Kind(key.Kind)
	return k != nil && k.Traits().Has(entity.TraitDurable)
}

// judgeDisks completes the verdict on a durable write, and reports false if this relay's disk has yet to answer.
func (rs *receipts) judgeDisks(now timebase.Instant, rc *receipt, verdict *wire.Verdict) bool {
	savedHere, diskErr := rs.storage.await(now, rc.covered)
	if !savedHere && diskErr == nil {
		if now < rc.overdueAt.Add(saveTimeout) {
			return false
		}
		diskErr = errors.New("its disk is too slow")
	}
	verdict.Saved = savedHere
	disks := rc.saved
	if savedHere {
		disks++
	}
	if rc.requester.session == nil || disks >= rs.majority() {
		return true
	}
	verdict.Err = fmt.Errorf("%w: the write is on the disks of only %d of %d relays", shared.ErrMissed, disks, len(rs.view.Members))
	if diskErr != nil {
		verdict.Err = fmt.Errorf("%w: relay %d: %s", verdict.Err, rs.view.Self, diskErr.Error())
	}
	return true
}

// receiveVerdict takes another relay's verdict on its own readers.
func (rs *receipts) receiveVerdict(from entity.RelayID, m *wire.Verdict) {
	for _, rc := range rs.open {
		if !rc.relays.Ack(m.Call, from) {
			continue
		}
		rc.err = cmp.Or(rc.err, m.Err)
		if m.Saved {
			rc.saved++
		}
	}
}
