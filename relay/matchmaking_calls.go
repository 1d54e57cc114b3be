package relay

import (
	"time"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
)

// maxMatchmakingQueue is how full a neighbour's stream may be before matchmaking's messages to it are dropped and counted.
// Whoever waits for an answer goes on without it.
const maxMatchmakingQueue = 4 << 20

// askRelays puts a question to some neighbours, and returns the answers that come in time.
func askRelays[A wire.Message](mm *matchmaking, links []group.Link, timeout time.Duration, question func(call uint64) wire.Message) (answers []A) {
	if len(links) == 0 {
		return nil
	}
	call, inbox := mm.openCall(len(links))
	defer mm.closeCall(call)
	for _, link := range links {
		mm.send(link, question(call))
	}
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	for len(answers) < len(links) {
		select {
		case m := <-inbox:
			if answer, ok := m.(A); ok {
				answers = append(answers, answer)
			}
		case <-timer.C:
			return answers
		case <-mm.relay.stopped:
			return answers
		}
	}
	return answers
}

func (mm *matchmaking) openCall(answers int) (uint64, <-chan wire.Message) {
	mm.mu.Lock()
	defer mm.mu.Unlock()
	mm.call++
	inbox := make(chan wire.Message, answers)
	mm.calls[mm.call] = inbox
	return mm.call, inbox
}

func (mm *matchmaking) closeCall(call uint64) {
	mm.mu.Lock()
	defer mm.mu.Unlock()
	delete(mm.calls, call)
}

// deliver hands an answer to its call, if that is still open.
func (mm *matchmaking) deliver(call uint64, m wire.Message) {
	mm.mu.Lock()
	defer mm.mu.Unlock()
	select {
	case mm.calls[call] <- m:
	default:
	}
}

func (mm *matchmaking) send(link group.Link, m wire.Message) {
	if link.Codec().Version < 2 || link.Queued() > maxMatchmakingQueue {
		mm.relay.counters.Add(count.PeerMessagesDropped, 1)
		return
	}
	link.Send(link.Codec().Encode(m))
}
