package simulation

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// pairs is how many keys are written again and again, each with its door.
const pairs = 4

func pairID(i int) entity.ID { return entity.Named(fmt.Sprint(i)) }

// transact writes one of the first few keys and its door together.
func (p *player) transact() {
	i := p.s.rand.IntN(pairs)
	p.observeCut()
	if w := p.writePair(i); w != nil {
		p.s.ledger.causal = append(p.s.ledger.causal, p.causalOp(history.OpWrite, i, w.N))
	}
}

// stock writes, once in a run, more keys and doors than fit in a new connection's first packet.
func (p *player) stock() {
	if !p.s.stocked {
		p.s.stocked = true
		for i := range 60 {
			p.writePair(pairs + i)
		}
	}
}

func (p *player) writePair(i int) *write {
	w := p.newWrite(key{keys.Name(), pairID(i)})
	err := p.room.Update(func(tx *clientsdk.Tx) error {
		return errors.Join(p.sets[keys.Name()].In(tx).Write(w.key.id, w.value), p.sets[doors.Name()].In(tx).Write(w.key.id, w.value))
	})
	if !p.wrote(w, "commits", err) {
		return nil
	}
	return w
}

func (p *player) checkPair(id entity.ID) {
	key, _ := p.sets[keys.Name()].Get(id)
	door, _ := p.sets[doors.Name()].Get(id)
	p.s.check("a transaction shows whole", key.N == door.N, "%s has key %v as %d, and its door as %d", p.name, id, key.N, door.N)
}

func (p *player) causalOp(kind history.Kind, pair int, n int32) history.Op {
	at := p.s.now().Seconds()
	return history.Op{Client: p.number, Kind: kind, Key: fmt.Sprint(pair), Value: int64(n), Start: at, End: at}
}

// observeCut records what shows of the first few keys.
func (p *player) observeCut() {
	s, cut := p.s, [pairs]int32{}
	s.checkError("View", p.room.View(func(tx *clientsdk.Tx) error {
		for i := range cut {
			key, _ := p.sets[keys.Name()].In(tx).Get(pairID(i))
			cut[i] = key.N
		}
		return nil
	}))
	if cut == p.cut {
		return
	}
	p.cut = cut
	txn := int64(len(s.ledger.causal) + 1)
	for i, n := range cut {
		op := p.causalOp(history.OpRead, i, n)
		op.Txn = txn
		s.ledger.causal = append(s.ledger.causal, op)
	}
}

// checkCausalOrder checks the history up to when the room may first have lost its causal entities.
func (s *sim) checkCausalOrder() {
	ops := s.ledger.causal
	if len(ops) == 0 {
		return
	}
	end := s.log.intactUntil(time.Duration(ops[0].Start * float64(time.Second))).Seconds()
	if at := s.ledger.causalEndsAt; at != 0 {
		end = min(end, at.Seconds())
	}
	ops = slices.DeleteFunc(slices.Clone(ops), func(op history.Op) bool { return op.Start >= end })
	violations, err := history.CheckCausal(ops)
	s.check("no effect shows before its cause", err == nil && len(violations) == 0, "%v %v", err, violations)
}
