package loadtest

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// Report is the outcome of a run. Rates and bytes are of all bots together, while they played.
type Report struct {
	Seed        uint64  `json:"seed"`
	Relays      int     `json:"relays"`
	Rooms       int     `json:"rooms"`
	Players     int     `json:"players"` // in each room
	Seconds     float64 `json:"seconds"`
	Interrupted bool    `json:"interrupted"`

	// Converged says that, ConvergeMS after the last write, every replica held the last value of every
	// entity. Otherwise Difference gives an example.
	Converged  bool    `json:"converged"`
	ConvergeMS float64 `json:"converge_ms"`
	Difference string  `json:"difference,omitempty"`
	// Backwards counts the times that an observer saw an entity go back with no rollback marked.
	Backwards      int64  `json:"backwards"`
	FirstBackwards string `json:"first_backwards,omitempty"`

	Writes          int64   `json:"writes"`
	WritesPerSecond float64 `json:"writes_per_second"`
	// UpdatesSeen counts the states of entities that bots received, those after play too.
	UpdatesSeen      int64   `json:"updates_seen"`
	UpdatesPerSecond float64 `json:"updates_per_second"`

	// A wait runs from a write until an observer holds it or a newer one.
	WaitSamples int64   `json:"wait_samples"`
	WaitP50MS   float64 `json:"wait_p50_ms"`
	WaitP90MS   float64 `json:"wait_p90_ms"`
	WaitP99MS   float64 `json:"wait_p99_ms"`
	WaitMaxMS   float64 `json:"wait_max_ms"`
	// DeadlineMet is the share of the waits of timed writes that were within Δ. With none it is 1.
	DeadlineMet     float64 `json:"deadline_met"`
	DeadlineSamples int64   `json:"deadline_samples"`

	// These are of the distances given to Seat.PositionError.
	PositionSamples  int64   `json:"position_samples"`
	PositionErrorP50 float64 `json:"position_error_p50"`
	PositionErrorP99 float64 `json:"position_error_p99"`

	// EntitiesSeen is the mean of the numbers given to Seat.Sees.
	EntitiesSeen float64 `json:"entities_seen"`

	// BytesPerPlayer is what one bot sent and received in a second.
	BytesPerPlayer float64 `json:"bytes_per_player_second"`
	BytesSent      int64   `json:"bytes_sent"`
	BytesReceived  int64   `json:"bytes_received"`
	// BytesMeasured is "wire" if those include headers and QUIC's acknowledgements, which takes a
	// simulated network, and otherwise "protocol".
	BytesMeasured string `json:"bytes_measured"`

	Reconnects int64 `json:"reconnects"`
	Rollbacks  int64 `json:"rollbacks"`
	// FramesSkipped is the share of frames that the bots had no time for. Much above 0, the figures
	// are those of an overloaded load generator.
	FramesSkipped float64 `json:"frames_skipped"`
}

// traffic is the sum of the bots' counters.
type traffic struct{ updates, sent, received, reconnects, rollbacks int64 }

func (r *run) traffic() (t traffic) {
	for _, c := range r.clients {
		s := c.Stats()
		if c.Host != nil {
			wire := c.Host.Traffic()
			s.BytesSent, s.BytesReceived = wire.BytesSent, wire.BytesReceived
		}
		t.updates += s.Updates
		t.sent += s.BytesSent
		t.received += s.BytesReceived
		t.reconnects += s.Reconnects
		t.rollbacks += s.Rollbacks
	}
	return t
}

func (t traffic) since(u traffic) traffic {
	return traffic{t.updates - u.updates, t.sent - u.sent, t.received - u.received, t.reconnects - u.reconnects, t.rollbacks - u.rollbacks}
}

func (r *run) report(played time.Duration, during traffic) Report {
	t, seconds := &r.tally, max(played, time.Millisecond).Seconds()
	report := Report{
		Seed: r.cfg.Seed, Rooms: r.cfg.Rooms, Players: r.cfg.Players, Seconds: round(seconds),
		Backwards: t.backwards.Load(),
		Writes:    t.writes.Load(), WritesPerSecond: round(float64(t.writes.Load()) / seconds),
		UpdatesPerSecond: round(float64(during.updates) / seconds),

		WaitSamples: t.waits.Count(), WaitP50MS: round(t.waits.Quantile(0.5)), WaitP90MS: round(t.waits.Quantile(0.9)),
		WaitP99MS: round(t.waits.Quantile(0.99)), WaitMaxMS: round(t.waits.Quantile(1)),
		DeadlineMet: 1 - share(t.missed.Load(), t.met.Load()), DeadlineSamples: t.met.Load() + t.missed.Load(),

		PositionSamples:  t.positions.Count(),
		PositionErrorP50: round(t.positions.Quantile(0.5)), PositionErrorP99: round(t.positions.Quantile(0.99)),

		EntitiesSeen:   round(float64(t.seen.Load()) / float64(max(1, t.sightings.Load()))),
		BytesPerPlayer: round(float64(during.sent+during.received) / seconds / float64(len(r.seats))),

		BytesSent: during.sent, BytesReceived: during.received, BytesMeasured: "protocol",
		Reconnects: during.reconnects, Rollbacks: during.rollbacks, FramesSkipped: share(t.skipped.Load(), t.frames.Load()),
	}
	if r.clients[0].Host != nil {
		report.BytesMeasured = "wire"
	}
	if first := t.firstBackwards.Load(); first != nil {
		report.FirstBackwards = *first
	}
	return report
}

func share(part, rest int64) float64 { return float64(part) / float64(max(1, part+rest)) }

func round(v float64) float64 { return math.Round(v*1000) / 1000 }

// Err says which promises were broken. A missed deadline is not one: the link may not hold Δ.
func (r Report) Err() error {
	var broken []error
	if !r.Converged {
		broken = append(broken, fmt.Errorf("the replicas did not converge: %s", r.Difference))
	}
	if r.Backwards > 0 {
		broken = append(broken, fmt.Errorf("entities went backwards %d times: %s", r.Backwards, r.FirstBackwards))
	}
	return errors.Join(broken...)
}

// String returns the report as lines for a terminal.
func (r Report) String() string {
	var b strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "%-15s %s\n", label, fmt.Sprintf(format, args...))
	}
	line("run", "%s of %d players on %s for %.1f s, seed %d", plural(r.Rooms, "room"), r.Players, plural(r.Relays, "relay"), r.Seconds, r.Seed)
	line("writes", "%.0f a second", r.WritesPerSecond)
	line("updates", "%.0f a second, %d in all", r.UpdatesPerSecond, r.UpdatesSeen)
	if r.WaitSamples > 0 {
		line("wait", "p50 %.1f ms, p90 %.1f ms, p99 %.1f ms, longest %.1f ms", r.WaitP50MS, r.WaitP90MS, r.WaitP99MS, r.WaitMaxMS)
	}
	if r.DeadlineSamples > 0 {
		line("deadlines met", "%.2f%% of %d", math.Floor(r.DeadlineMet*1e4)/100, r.DeadlineSamples)
	}
	if r.PositionSamples > 0 {
		line("position error", "p50 %.2f, p99 %.2f", r.PositionErrorP50, r.PositionErrorP99)
	}
	if r.EntitiesSeen > 0 {
		line("entities seen", "%.1f by each bot", r.EntitiesSeen)
	}
	counted := "without transport headers"
	if r.BytesMeasured == "wire" {
		counted = "on the wire"
	}
	each := 1000 * r.Seconds * float64(r.Rooms*r.Players)
	line("bytes", "%.2f kB/s up and %.2f kB/s down for each bot, %s", float64(r.BytesSent)/each, float64(r.BytesReceived)/each, counted)
	if r.Reconnects+r.Rollbacks > 0 {
		line("upsets", "%d reconnects, %d rollbacks", r.Reconnects, r.Rollbacks)
	}
	if r.FramesSkipped > 0.01 {
		line("overloaded", "the bots had no time for %.0f%% of their frames: run fewer here", 100*r.FramesSkipped)
	}
	if r.Converged {
		line("converged", "yes, %.0f ms after the last write", r.ConvergeMS)
	} else {
		line("converged", "NO")
	}
	return b.String()
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
