// Package store keeps the durable entities of a relay's rooms in one bbolt file, and
// exports and imports them as text.
//
// # The file, format 1
//
// The encoding is independent of the wire's. Fixed-size numbers are big-endian; uvarint
// and varint are those of encoding/binary. Every bbolt value ends in a 4-byte CRC-32C of
// the room's name (empty outside a room), a zero byte, the key and the rest of the value.
//
//	bucket "driftless"
//	    "format"   the format version (4 bytes); every later format must keep this as it is
//	bucket "rooms", whose sequence is the number of rooms
//	    a bucket for each room, by name, whose sequence is the number of its records
//	        "h"                                             purged (8 bytes)
//	        "n" len(kind) (1 byte) kind name                a named entity's record
//	        "s" len(kind) (1 byte) kind creator serial      a spawned one's (8 bytes each)
//
// A record is, in order:
//
//	flags                                               1 byte: 1 deleted, 2 final
//	traits, term, owner, session, relay, writer, jumps   a uvarint each
//	clock, made                                         a varint each, in microseconds
//	x, y                                                IEEE 754, 4 bytes each
//	value                                               all that is left
//
// The checksums catch a changed record, and the counts a lost one.
//
// So that this build calls it newer, and not damaged or foreign, a later format must also keep
// bbolt's 4 KiB pages and its written free list, and in an export the header's three fields and
// their types. A new trait needs a new format, since a room passes over records that it cannot follow.
//
// # The export, format 1
//
// One JSON object a line: a header, each room followed by its entities, and a closing line.
//
//	{"driftless":"rooms","format":1,"probe":"ß世"}
//	{"room":"lobby","purged":"0"}
//	{"kind":"door","id":"=gate","traits":17,"clock":"1700000000000000","relay":1,"made":"1700000000000000","value":"gaRPcGVuww=="}
//	{"end":{"rooms":1,"entities":1}}
//
// An id is "=" and a name, or the creator in hexadecimal, "/" and the serial. The other
// fields of an entity, left out when zero, are deleted, final, term, owner, session, writer,
// x, y and jumps. Numbers of 64 bits are strings, which no JSON tool rounds, and so are x and
// y, which may be infinite. The probe shows whether a shell has mangled the text on its way.
package store
