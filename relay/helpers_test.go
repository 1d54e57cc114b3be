package relay_test

import (
	"time"

	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

const ms = time.Millisecond

func withChecks(relays int, checks ...relay.Check) gametest.Config {
	return WithRules(relays, relay.Rules{Checks: checks})
}
