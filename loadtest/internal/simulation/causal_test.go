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

// pairs is how many keys there are, each with its door.
const pairs = 4

func pairID(i int) entity.ID { return entity.Named(fmt.Sprint(i)) }

// transact writes a key and its door together.
func (p *player) transact() {
	s, i := p.s, p.s.rand.IntN(pairs)
	w := p.newWrite(key{keys.Name(), pairID(i)})
	p.observeCut()
	err := p.room.Update(func(tx *clientsdk.Tx) error {
		return errors.Join(p.sets[keys.Name()].In(tx).Write(w.key.id, w.value), p.sets[doors.Name()].In(tx).Write(w.key.id, w.value))
	})
	if p.wrote(w, "commits", err) {
		s.ledger.causal = append(s.ledger.causal, p.causalOp(history.OpWrite, i, w.N))
	}
}

func (p *player) causalOp(kind history.Kind, pair int, n int32) history.Op {
	at := p.s.now().Seconds()
	return history.Op{Client: p.number, Kind: kind, Key: fmt.Sprint(pair), Value: int64(n), Start: at, End: at}
}

// observeCut checks that no transaction shows in part, and records what does show.
func (p *player) observeCut() {
	s, cut := p.s, [pairs]int32{}
	s.checkError("View", p.room.View(func(tx *clientsdk.Tx) error {
		for i := range cut {
			key, _ := p.sets[keys.Name()].In(tx).Get(pairID(i))
			door, _ := p.sets[doors.Name()].In(tx).Get(pairID(i))
			if key.N != p.cut[i] || key.N != door.N {
				s.check("a transaction shows whole", key.N == door.N, "%s has key %d as %d, and its door as %d", p.name, i, key.N, door.N)
			}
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
	ops = slices.DeleteFunc(slices.Clone(ops), func(op history.Op) bool { return op.Start >= end })
	violations, err := history.CheckCausal(ops)
	s.check("no effect shows before its cause", err == nil && len(violations) == 0, "%v %v", err, violations)
}
