package codec

import (
	"encoding/binary"
	"time"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// timeExtension is msgpack's timestamp type, -1.
const timeExtension = 0xff

// appendTime always takes the 96-bit form, so that a time keeps its width.
func appendTime(b []byte, t time.Time) []byte {
	b = append(b, msgpcode.Ext8, 12, timeExtension)
	b = binary.BigEndian.AppendUint32(b, uint32(t.Nanosecond()))
	return binary.BigEndian.AppendUint64(b, uint64(t.Unix()))
}

// parseTime reads an extension's body, in any of the three timestamp forms.
func parseTime(body []byte) (time.Time, error) {
	if body[0] != timeExtension {
		return time.Time{}, badValue("extension %d is not a time", int8(body[0]))
	}
	var seconds, nanos uint64
	switch body = body[1:]; len(body) {
	case 4:
		seconds = uint64(binary.BigEndian.Uint32(body))
	case 8:
		both := binary.BigEndian.Uint64(body)
		seconds, nanos = both&(1<<34-1), both>>34
	case 12:
		seconds, nanos = binary.BigEndian.Uint64(body[4:]), uint64(binary.BigEndian.Uint32(body))
	default:
		return time.Time{}, badValue("a time cannot be %d bytes long", len(body))
	}
	if nanos >= uint64(time.Second) {
		return time.Time{}, badValue("a time cannot have %d nanoseconds", nanos)
	}
	return time.Unix(int64(seconds), int64(nanos)).UTC(), nil
}
