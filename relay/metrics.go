package relay

import (
	"fmt"

	"github.com/driftless-go/driftless/relay/internal/admin"
)

func (s adminSource) Metrics() (metrics []admin.Metric) {
	gauge := func(name, help string, value float64, labels map[string]string) {
		metrics = append(metrics, admin.Metric{Name: name, Help: help, Value: value, Labels: labels})
	}
	// counters adds one counter for each value of a label.
	counters := func(name, help, label string, values map[string]int64) {
		for key, value := range values {
			m := admin.Metric{Name: name + "_total", Help: help, Counter: true, Value: float64(value)}
			if label != "" {
				m.Labels = map[string]string{label: key}
			}
			metrics = append(metrics, m)
		}
	}
	counter := func(name, help string, value int64) { counters(name, help, "", map[string]int64{"": value}) }

	st := s.Stats()
	gauge("rooms", "Rooms in memory.", float64(st.Rooms), nil)
	gauge("players", "Players connected to this relay.", float64(st.Players), nil)
	gauge("entities", "Entities in memory, with tombstones.", float64(st.Entities), nil)
	gauge("causal_hidden_bytes", "Causal writes that are not shown yet.", float64(st.HiddenBytes), nil)
	counters("writes", "Writes from clients.", "result", map[string]int64{"accepted": st.WritesAccepted, "refused": st.WritesRefused})
	counters("events", "Events from clients.", "result", map[string]int64{"accepted": st.EventsAccepted, "refused": st.EventsRefused})
	counter("updates_sent", "States of entities sent to clients.", st.UpdatesSent)
	counter("packets_sent", "Packets sent to clients.", st.PacketsSent)
	counters("bytes", "Bytes to and from clients, without the transport's headers.", "direction",
		map[string]int64{"sent": st.BytesSent, "received": st.BytesReceived})
	counters("deadlines", "Acknowledged packets that had timed writes.", "result", map[string]int64{"met": st.DeadlinesMet, "missed": st.DeadlinesMissed})
	counter("fetches", "Reads that a replica could not answer.", st.Fetches)
	counter("polls", "Questions to writers that may have deferred a write.", st.Polls)
	counter("redirects", "Clients sent on to their room's group.", st.Redirects)
	counters("drops", "What was dropped or refused.", "reason", map[string]int64{
		"bad_message": st.BadMessages, "join_refused": st.JoinsRefused, "handshake_limit": st.HandshakesRefused,
		"rate_limit": st.RateLimited, "client_silent_or_slow": st.ClientsDropped, "send_queue_full": st.SendOverflows,
		"datagram_queue_full": st.DatagramsDropped, "peer_queue_full": st.PeerMessagesDropped, "event_log_full": st.EventsLost,
		"memory_of_absent_full": st.MemoryDropped, "tombstones_full": st.TombstonesDropped,
		"repair_full": st.RepeatsDeferred, "journal_full": st.JournalOverflows,
	})
	counters("failures", "What went wrong on the relay itself.", "cause",
		map[string]int64{"rule": st.HookFailures, "save": st.SaveFailures, "digest": st.DigestMismatches})

	ones := map[bool]float64{true: 1}
	for _, peer := range s.Relays() {
		if labels := map[string]string{"peer": fmt.Sprint(peer.ID)}; !peer.Self {
			gauge("peer_up", "Whether another relay can be reached.", ones[peer.Up], labels)
			gauge("peer_rtt_seconds", "Round trip to another relay.", peer.RTT.Seconds(), labels)
			gauge("peer_lag_bytes", "Bytes that wait to be sent to another relay.", float64(peer.QueuedBytes), labels)
		}
	}
	if s.fleet != nil {
		gauge("nats_up", "Whether NATS can be reached.", ones[s.fleet.directory.Ready() == nil], nil)
	}
	return metrics
}
