package wire

import (
	"fmt"

	"github.com/driftless-go/driftless/shared"
)

// Version is the protocol version that this build speaks, and MinVersion the oldest.
const (
	Version    = 2
	MinVersion = 1
)

// Message is anything but a packet: a frame of its own, or an operation inside a packet or a Sync.
// Its bytes are a type and its fields. Bytes after the known fields are ignored, so that a later
// version can add some.
type Message interface {
	messageType() messageType
	code(c *coder)
}

// messageType is below 0x80, which sets a message apart from a packet.
type messageType uint8

const (
	typeHello messageType = iota + 1
	typeWelcome
	typeGoodbye
	typeFragment
	typePeerHello
	typePulse
	typeSync
	typeList
	typeListing
	typeAssignment
	typeMatchmake
	typeSurvey
	typeSurveyed
	typeUnreserve
)

const (
	typeGroup messageType = iota + 0x10
	typeRefusal
	typeFetch
	typeAnswer
	typePoll
	typeConfirm
	typeVerdict
	typeLoosen
	typeMissed
	typeLoaded
	typeProfile
	typePresence
	typeSettings
	typeArea
	typeTransfer
	typeWitness
	typeWitnessed
	typeEvent
	typeEventsHeld
	typeEventFailure
	typeCut
	typeDepend
	typeBundle
	typeRejection
	typePass
	typePassed
	typeDigest
	typeKick
)

var messageTypes = map[messageType]func() Message{
	typeHello:        blank[Hello],
	typeWelcome:      blank[Welcome],
	typeGoodbye:      blank[Goodbye],
	typeFragment:     blank[Fragment],
	typePeerHello:    blank[PeerHello],
	typePulse:        blank[Pulse],
	typeSync:         blank[Sync],
	typeGroup:        blank[Group],
	typeRefusal:      blank[Refusal],
	typeFetch:        blank[Fetch],
	typeAnswer:       blank[Answer],
	typePoll:         blank[Poll],
	typeConfirm:      blank[Confirm],
	typeVerdict:      blank[Verdict],
	typeLoosen:       blank[Loosen],
	typeMissed:       blank[Missed],
	typeLoaded:       blank[Loaded],
	typeList:         blank[List],
	typeListing:      blank[Listing],
	typeAssignment:   blank[Assignment],
	typeMatchmake:    blank[Matchmake],
	typeSurvey:       blank[Survey],
	typeSurveyed:     blank[Surveyed],
	typeUnreserve:    blank[Unreserve],
	typeProfile:      blank[Profile],
	typePresence:     blank[Presence],
	typeSettings:     blank[Settings],
	typeArea:         blank[Area],
	typeTransfer:     blank[Transfer],
	typeWitness:      blank[Witness],
	typeWitnessed:    blank[Witnessed],
	typeEvent:        blank[Event],
	typeEventsHeld:   blank[EventsHeld],
	typeEventFailure: blank[EventFailure],
	typeCut:          blank[Cut],
	typeDepend:       blank[Depend],
	typeBundle:       blank[Bundle],
	typeRejection:    blank[Rejection],
	typePass:         blank[Pass],
	typePassed:       blank[Passed],
	typeDigest:       blank[Digest],
	typeKick:         blank[Kick],
}

func blank[T any, P interface {
	*T
	Message
}]() Message {
	return P(new(T))
}

// Append appends m's bytes to dst, in the oldest version.
func Append(dst []byte, m Message) []byte { return Oldest.Append(dst, m) }

// Encode returns m's bytes, in the oldest version.
func Encode(m Message) []byte { return Oldest.Encode(m) }

// Parse decodes a message of the oldest version.
func Parse(b []byte) (Message, error) { return Oldest.Parse(b) }

// Parse decodes a message.
func (c Codec) Parse(b []byte) (Message, error) {
	if len(b) == 0 {
		return nil, fmt.Errorf("%w: empty message", shared.ErrProtocol)
	}
	blank, ok := messageTypes[messageType(b[0])]
	if !ok {
		return nil, fmt.Errorf("%w: unknown message type %#x", shared.ErrProtocol, b[0])
	}
	m := blank()
	r := coder{buf: b[1:], reading: true, version: c.Version}
	m.code(&r)
	if r.err != nil {
		return nil, r.err
	}
	return m, nil
}

// ParseAs is Parse for a message that must be of one type.
func ParseAs[M Message](b []byte) (M, error) { return Decode[M](Oldest, b) }

// Unexpected returns the error for a well-formed message that has no place where it came.
func Unexpected(m Message) error {
	return fmt.Errorf("%w: unexpected %T", shared.ErrProtocol, m)
}
