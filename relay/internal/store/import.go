package store

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/driftless-go/driftless/internal/version"
	"github.com/driftless-go/driftless/shared"
)

// maxLine is several times what the largest entity takes.
const maxLine = 1 << 20

// Import merges an export into the file, all or nothing, and returns once that is on disk. It
// counts the entities that it took, tombstones too: those that are new or supersede the ones held.
// Unless as is "", the export must have one room, which gets that name.
// A room that has already been loaded learns nothing of an import.
func (s *Store) Import(r io.Reader, as string) (entities int, err error) {
	rooms, err := readExport(r)
	if err != nil {
		return 0, err
	}
	if as != "" {
		if err := checkRoomName(as); err != nil {
			return 0, fmt.Errorf("%w: %w", shared.ErrInvalid, err)
		}
		if len(rooms) != 1 {
			return 0, fmt.Errorf("%w: the export has %d rooms, and only one can be named %q: export that room alone",
				shared.ErrInvalid, len(rooms), as)
		}
		rooms[0].Room = as
	}

	result := make(chan error, 1)
	j := job{done: func(err error) { result <- err }, apply: func(tx *bolt.Tx) error {
		entities = 0
		for i := range rooms {
			put, err := writeRoom(tx, &rooms[i], true)
			if err != nil {
				return err
			}
			entities += put
		}
		return nil
	}}
	for _, b := range rooms {
		j.rooms = append(j.rooms, b.Room)
	}
	s.enqueue(j)
	if err := <-result; err != nil {
		return 0, err
	}
	return entities, nil
}

// readExport reads to the end before anything is written, so that a slow r holds up no Save.
func readExport(r io.Reader) ([]Batch, error) {
	lines := bufio.NewScanner(asUTF8(r))
	lines.Buffer(nil, maxLine)
	var p parser
	n := 0
	for lines.Scan() {
		n++
		line := bytes.TrimSpace(lines.Bytes())
		if len(line) == 0 {
			continue
		}
		if err := p.take(line); err != nil {
			if lines.Err() != nil { // the line is only what came before the failure
				return nil, fmt.Errorf("reading line %d of the export: %w", n, lines.Err())
			}
			return nil, fmt.Errorf("%w: line %d of the export: %w", shared.ErrInvalid, n, err)
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%w: line %d of the export: it is longer than any that a relay writes", shared.ErrInvalid, n+1)
	case err != nil:
		return nil, fmt.Errorf("reading line %d of the export: %w", n+1, err)
	case !p.begun:
		return nil, fmt.Errorf("%w: the export is empty", shared.ErrInvalid)
	case !p.ended:
		return nil, fmt.Errorf("%w: the export is cut short after line %d, with no closing line: use a whole copy", shared.ErrInvalid, n)
	}
	return p.rooms, nil
}

// asUTF8 drops a byte-order mark and converts UTF-16. With no mark, UTF-16 shows by the zero
// byte in its first character, which in an export is ASCII.
func asUTF8(r io.Reader) io.Reader {
	buffer := bufio.NewReader(r)
	var unmarked transform.Transformer = transform.Nop
	if start, _ := buffer.Peek(2); len(start) == 2 && start[0] == 0 {
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(start) == 2 && start[1] == 0 {
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.NewReader(buffer, unicode.BOMOverride(unmarked))
}

// parser gathers the rooms of an export, line by line.
type parser struct {
	rooms        []Batch
	begun, ended bool
	mangled      bool // the probe has changed, so only ASCII can be trusted
}

func (p *parser) take(line []byte) error {
	switch {
	case !p.begun:
		return p.header(line)
	case p.ended:
		return errors.New("there is more after the closing line: import one export at a time")
	case !utf8.Valid(line):
		return errors.New("the text is not UTF-8 or UTF-16: save it as one of them")
	}
	var has struct{ Room, Kind, End json.RawMessage }
	if err := json.Unmarshal(line, &has); err != nil {
		return fmt.Errorf("it is cut short, or not one JSON object (%w)", err)
	}
	switch {
	case has.Kind != nil:
		return p.entity(line)
	case has.Room != nil:
		return p.room(line)
	case has.End != nil:
		return p.closing(line)
	}
	return errors.New(`it has no "room", "kind" or "end"`)
}

func (p *parser) header(line []byte) error {
	var h headerLine // other fields are let through, since a newer format may have them
	if json.Unmarshal(line, &h) != nil || h.Driftless != exportMark || h.Format == 0 {
		return errors.New(`it is not the header of a Driftless export, such as {"driftless":"rooms","format":1} on a line of its own`)
	}
	if h.Format > version.StoreFormat {
		return fmt.Errorf("%w: import it with that build", newer(h.Format))
	}
	p.begun, p.mangled = true, h.Probe != "" && h.Probe != probe
	return nil
}

func (p *parser) room(line []byte) error {
	var l roomLine
	if err := decodeStrictly(line, &l); err != nil {
		return err
	}
	if l.Purged < 0 || l.Purged > maxTime {
		return errors.New("the purged time is out of range")
	}
	if err := p.checkIntact(l.Room); err != nil {
		return err
	}
	p.rooms = append(p.rooms, Batch{Room: l.Room, Purged: l.Purged})
	return checkRoomName(l.Room)
}

func (p *parser) entity(line []byte) error {
	if len(p.rooms) == 0 {
		return errors.New("an entity comes before any room")
	}
	var l entityLine
	if err := decodeStrictly(line, &l); err != nil {
		return err
	}
	r, err := l.record()
	if err != nil {
		return fmt.Errorf("%.40q %.60s: %w", l.Kind, l.ID, err)
	}
	room := &p.rooms[len(p.rooms)-1]
	room.Put = append(room.Put, r)
	return p.checkIntact(l.Kind + " " + l.ID.Name())
}

func (p *parser) closing(line []byte) error {
	var l closingLine
	if err := decodeStrictly(line, &l); err != nil {
		return err
	}
	if got := totalsOf(p.rooms); got != l.End {
		return fmt.Errorf("it counts %d rooms and %d entities, but %d and %d came before it: use a whole copy, or correct the counts after an edit",
			l.End.Rooms, l.End.Entities, got.Rooms, got.Entities)
	}
	p.ended = true
	return nil
}

// checkIntact refuses a name that may not be the one exported. A code page that lacks a character writes "?".
func (p *parser) checkIntact(name string) error {
	if p.mangled && strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf || r == '?' }) {
		return fmt.Errorf("the name %.60q was read in a wrong code page, as the header's probe, which should be %q, shows: "+
			"export again, with the shell's encoding set to UTF-8", name, probe)
	}
	return nil
}

// decodeStrictly refuses an unknown field, which would be a misspelt one silently lost.
func decodeStrictly(line []byte, into any) error {
	d := json.NewDecoder(bytes.NewReader(line))
	d.DisallowUnknownFields()
	return d.Decode(into)
}
