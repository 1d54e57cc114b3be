package wire

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

func protocolPage(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/protocol.md")
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(page), "\r\n", "\n")
}

// pageExamples returns the frames in the page's wire blocks, by the labels in their first column.
func pageExamples(t *testing.T) map[string][]byte {
	t.Helper()
	const labelWidth = 15
	examples := map[string][]byte{}
	for _, block := range regexp.MustCompile("(?s)```wire\n(.*?)```").FindAllStringSubmatch(protocolPage(t), -1) {
		var label string
		for line := range strings.Lines(block[1]) {
			fields, _, annotated := strings.Cut(line, "#")
			if !annotated || len(fields) < labelWidth {
				t.Fatalf("the line %q is not a label, bytes and a note", line)
			}
			if next := strings.TrimSpace(fields[:labelWidth]); next != "" {
				if label = next; examples[label] != nil {
					t.Fatalf("two examples are labelled %q", label)
				}
			}
			b, err := hex.DecodeString(strings.ReplaceAll(fields[labelWidth:], " ", ""))
			if err != nil {
				t.Fatalf("%s: %v", label, err)
			}
			examples[label] = append(examples[label], b...)
		}
	}
	return examples
}

// pageMeanings returns what the notes say that each example is, and the messages that lie inside those.
func pageMeanings() (frames map[string]frame, inner []Message) {
	const T shared.Time = 1_800_000_000_000_000
	secret := Secret{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	ana, profile, one := secret.Player(), Profile{Name: "ana"}, Versions{1, 1}
	tile, yes := Key{"tile", entity.Named("a")}, []byte{0xc3}
	frontier := Frontier{Vector{{1, 7}}, [16]byte(bytes.Repeat([]byte{0x5e}, 16))}

	nested := func(m Message) []byte {
		inner = append(inner, m)
		return Encode(m)
	}
	dot := func(serial uint64) Key { return Key{"dot", entity.Spawned(ana, serial)} }
	x := func(n byte) []byte { return []byte{0x81, 0xa1, 'X', 0xd1, 0, n} }
	version := func(term uint64, clock shared.Time) entity.Version {
		return entity.Version{Term: term, Owner: ana, Session: 1, Stamp: entity.Stamp{Clock: clock, Relay: 1}}
	}
	atOnce, timed := Urgency{Pace: AtOnce}, Urgency{Timed, 120_000, 180_000}
	two := Versions{Min: 1, Max: 2}
	first, second := []byte{0x29, 6}, []byte{0x22, 1, 0}

	frames = map[string]frame{
		"> Hello":   &Hello{Versions: one, Room: "lobby", Secret: secret, Session: 1, Profile: profile},
		"< Welcome": &Welcome{Version: 1, Relay: 1, Time: T, Hold: 100, Lease: 5e6, Grace: 15e6, Joined: T + 1},
		"< packet 1": &Down{
			Header: Header{Seq: 1, Urgent: true, Report: true, Ops: []Op{
				{1, nested(&Group{[]Member{{ID: 1, Up: true, Address: "r1:7400"}}})}, {1, nested(&Loaded{})},
			}},
			Lead: 1,
			Entries: []Entry{{Record: Record{
				Key: PlayerKey(ana), Version: version(0, T+1), Made: T + 1, Value: nested(&Presence{Home: 1, Joined: T, Profile: profile}),
			}}},
		},
		"> packet 1": &Up{Header: Header{Seq: 1, Ack: 1, Hold: 15_000, Time: 20_000, Report: true}, Writes: []Write{
			{First: 1, Baseline: 1, Key: dot(1), Made: 20_000, Urgency: atOnce, Value: x(5)},
			{First: 1, Baseline: 2, Key: dot(2), Made: 20_000, Urgency: atOnce, Value: x(255)},
		}},
		"< packet 2": &Down{Header: Header{Seq: 2, Base: 1, Ack: 1, Time: 25_000, Report: true}, Lead: 1, Entries: []Entry{
			{Slot: 1, Record: Record{Key: dot(1), Version: version(1, T+25_000), Made: T + 20_000, Value: x(5)}},
			{Slot: 2, Record: Record{Key: dot(2), Version: version(1, T+25_001), Made: T + 20_000, Value: x(255)}},
		}},
		"> packet 2": &Up{
			Header: Header{Seq: 2, Base: 1, Ack: 2, Hold: 90_000, Time: 120_000, Report: true, Ops: []Op{
				{2, nested(&Event{Serial: 1, Name: "hi", Value: yes})},
			}},
			Writes: []Write{
				{First: 2, Baseline: 1, Patched: true, Made: 120_000, Urgency: timed, Value: first},
				{First: 2, Baseline: 2, Patched: true, Made: 120_000, Urgency: timed, Value: second},
			},
		},
		"< packet 3": &Down{
			Header: Header{Seq: 3, Base: 2, Ack: 2, Time: 125_000, Report: true, Ops: []Op{
				{3, nested(&Event{From: ana, Clock: T + 125_002, Serial: 1, Name: "hi", Value: yes})},
			}},
			Lead: 2, Patches: []Patch{{Slot: 1, Age: 2, Body: first}, {Slot: 2, Age: 1, Body: second}},
		},
		"> Goodbye": &Goodbye{},

		"> Hello 2": &Hello{
			Versions: one, Room: "lobby", Secret: secret, Session: 2, Profile: profile,
			Resumed: true, Bookmark: Bookmark{Joined: T + 1, Heard: T + 125_002, Last: []LastEvent{{ana, 1}}},
		},
		"< Goodbye 2": &Goodbye{Again: true, Err: &remoteError{shared.ErrRefused, ""}, Group: Group{[]Member{{ID: 2, Up: true, Address: "r2:7400"}}}},
		"> packet 9": &Up{
			Header:   Header{Seq: 9, Base: 6, Ack: 7, Time: 200_000, Loss: true, Report: true},
			Arrivals: []Arrival{{6, 4000}}, Invalidations: []Key{tile},
		},
		"< packet 9": &Down{
			Header: Header{Seq: 9, Base: 8, Ack: 8, Time: 200_000, Report: true}, Outdated: []uint32{4}, Left: []uint32{5},
			Patches: []Patch{
				{Slot: 6, Age: 10, Lag: 7, Body: []byte{0xf9, 5, 0xaa, 0x12, 0xbb, 0xcc}},
				{Slot: 7, Age: 6, Lag: 8, Body: []byte{0xfa, 4, 0xdd, 0xee, 0x19, 0xff}},
			},
		},
		"> Fragment":     &Fragment{Seq: 9, Index: 1, Count: 2, Body: []byte{0xab, 0xcd}},
		"> List":         &List{Versions: one, Prefix: "lo"},
		"< Listing":      &Listing{[]RoomInfo{{"lobby", 3, Settings{MaxPlayers: 8}}}},
		"< Refusal":      &Refusal{Key: tile, After: 6, Through: 9, Err: &remoteError{shared.ErrStale, "late"}},
		"> Fetch":        &Fetch{Call: 1, Key: tile, Bound: T},
		"< Answer":       &Answer{Call: 1, AsOf: T + 9, Kind: "tile"},
		"< Poll":         &Poll{tile},
		"> Confirm":      &Confirm{Call: 2, Key: tile, Sent: 9, Start: T, Deadline: T + 60_000},
		"< Verdict":      &Verdict{Call: 2},
		"> Loosen":       &Loosen{Delta: 250_000},
		"< Missed":       &Missed{Count: 2, Worst: 1500},
		"> Profile":      &Profile{"ana", Meta{"team": "red"}},
		"< Settings":     &Settings{MaxPlayers: 8, Unlisted: true},
		"> Area":         &Area{Center: Point{1, 2}, Radius: 300, Near: 100, FarDelta: 250_000},
		"> Transfer":     &Transfer{Call: 3, Key: Key{"flag", entity.Named("a")}, To: ana},
		"> Transfer 2":   &Transfer{Call: 5, Key: dot(1), Claim: true, Take: true, IdempotencyKey: 5},
		"< EventsHeld":   &EventsHeld{1},
		"< EventFailure": &EventFailure{2, &remoteError{shared.ErrRefused, "no"}},
		"< Cut":          &Cut{Frontier: frontier, Order: T, Shown: 1},
		"> Depend":       &Depend{4, frontier},
		"> Bundle": &Bundle{Serial: 1, Order: T, Writes: []CausalWrite{
			{Key: Key{"door", entity.Named("a")}, Traits: entity.TraitShared | entity.TraitCausal, Creates: true, Value: yes},
		}},
		"> Hello 3": &Hello{
			Versions: two, Room: "duel-1", Secret: secret, Session: 1, Revision: 1, Intent: Intent{Takeover: true},
		},
		"> List 2":     &List{Versions: two, Prefix: "duel-", Seat: SeatRequest{Player: ana, Settings: Settings{MaxPlayers: 2}}},
		"< Assignment": &Assignment{Room: "duel-1", Match: 7},
		"< Settings 2": &Settings{MaxPlayers: 2, Locked: true, Match: 7},
		"< Rejection":  &Rejection{2, &remoteError{shared.ErrLimit, "big"}},
	}
	return frames, inner
}

func TestTheProtocolPagesExamplesAreByteExact(t *testing.T) {
	examples := pageExamples(t)
	meanings, inner := pageMeanings()
	check := func(label string, b []byte, want frame) {
		if got, err := parseLike(want, b); err != nil {
			t.Errorf("%s cannot be decoded: %v", label, err)
		} else if reflect.TypeOf(got) != reflect.TypeOf(want) || !maps.Equal(leaves(got), leaves(want)) {
			t.Errorf("%s decodes to\n%+v, want\n%+v", label, got, want)
		}
		if encoded := encodeFrame(want); !bytes.Equal(encoded, b) {
			t.Errorf("%s is\n%x on the page, and\n%x from the encoder", label, b, encoded)
		}
	}
	for label, want := range meanings {
		check(label, examples[label], want)
		delete(examples, label)
	}
	for _, m := range inner { // whose bytes have just been found inside the packets
		check(fmt.Sprintf("%T", m), Encode(m), m)
	}
	for label := range examples {
		t.Errorf("nothing checks the example %q", label)
	}
}

func TestTheProtocolPageHasEveryMessage(t *testing.T) {
	page := protocolPage(t)
	if title := fmt.Sprintf("# Wire protocol, version %d\n", Version); !strings.HasPrefix(page, title) {
		t.Errorf("the page does not start with %q", title)
	}
	forClients, forRelays, _ := strings.Cut(page, "\n## Between relays\n")
	shown := map[messageType]bool{}
	meanings, messages := pageMeanings()
	for _, f := range meanings {
		if m, ok := f.(Message); ok {
			messages = append(messages, m)
		}
	}
	for _, m := range messages {
		shown[m.messageType()] = true
	}
	for id, blank := range messageTypes {
		switch row := fmt.Sprintf("\n| `%02x` | %s |", uint8(id), reflect.TypeOf(blank()).Elem().Name()); {
		case strings.Contains(forRelays, row):
		case !strings.Contains(forClients, row):
			t.Errorf("the page lacks the row %q", row)
		case !shown[id]:
			t.Errorf("the page has no example of %T", blank())
		}
	}
	if rows := regexp.MustCompile("\n\\| `[0-9a-f]{2}` \\|").FindAllString(page, -1); len(rows) != len(messageTypes) {
		t.Errorf("the page lists %d messages, and there are %d", len(rows), len(messageTypes))
	}
}

func TestTheProtocolPageHasEveryErrorCode(t *testing.T) {
	named := map[string]error{
		"ErrRefused": shared.ErrRefused, "ErrProtocol": shared.ErrProtocol, "ErrVersion": shared.ErrVersion,
		"ErrInvalid": shared.ErrInvalid, "ErrLimit": shared.ErrLimit, "ErrNotFound": shared.ErrNotFound,
		"ErrNotOwner": shared.ErrNotOwner, "ErrStale": shared.ErrStale, "ErrKindMismatch": shared.ErrKindMismatch,
		"ErrBadValue": shared.ErrBadValue, "ErrUnavailable": shared.ErrUnavailable, "ErrMissed": shared.ErrMissed,
		"ErrDisconnected": shared.ErrDisconnected, "ErrClosed": shared.ErrClosed, "ErrFull": shared.ErrFull,
		"ErrKicked": shared.ErrKicked, "ErrToken": shared.ErrToken, "ErrUnowned": shared.ErrUnowned, "ErrNotHost": shared.ErrNotHost,
		"ErrExists": shared.ErrExists, "ErrMatchOver": shared.ErrMatchOver, "ErrReplaced": shared.ErrReplaced,
	}
	page := protocolPage(t)
	for code := 1; code < len(causes); code++ {
		row := regexp.MustCompile(fmt.Sprintf("\\| %d \\| `(Err\\w+)` \\|", code)).FindStringSubmatch(page)
		if row == nil || int(codeOf(named[row[1]])) != code {
			t.Errorf("code %d is %q, and the page has %q", code, causes[code], row)
		}
	}
}
