package store

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

func TestImportReadsWhatEditorsAndShellsWrite(t *testing.T) {
	loose := "\r\n" + strings.ReplaceAll(string(sampleExport(t)), "\n", " \r\n\r\n")
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with mark":    unicode.UTF8BOM,
		"UTF-16LE with mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE":           unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":           unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		t.Run(name, func(t *testing.T) {
			text, err := e.NewEncoder().String(loose)
			must(t, err)
			s := openIn(t, t.TempDir())
			if n, err := s.Import(iotest.OneByteReader(strings.NewReader(text)), ""); n != 4 || err != nil || !s.Has("emptied") {
				t.Fatalf("imported %d, %v", n, err)
			}
			mustHold(t, s, sampleRooms()...)
		})
	}
}

func TestImportMergesAndRenames(t *testing.T) {
	from, to := openIn(t, t.TempDir()), openIn(t, t.TempDir())
	deleted := crate(3, 1, 0)
	deleted.Deleted, deleted.Version.Final, deleted.Value = true, true, nil
	must(t, save(from, crates("other", 1, 1, 1)))
	must(t, save(from, Batch{Room: "a", Put: crates("", 4, 5, 1).Put, Purged: 2}))
	must(t, save(to, Batch{Room: "b", Put: []wire.Record{crate(1, 4, 2), crate(2, 6, 2), deleted, crate(4, 1, 2)}, Purged: 1}))

	var export bytes.Buffer
	must(t, from.Export(&export, "a"))
	for _, want := range []int{2, 0} {
		if n, err := to.Import(bytes.NewReader(export.Bytes()), "b"); n != want || err != nil {
			t.Fatalf("imported %d, %v, want %d", n, err, want)
		}
		merged := []wire.Record{crate(0, 5, 1), crate(1, 5, 1), crate(2, 6, 2), deleted, crate(4, 1, 2)}
		mustHold(t, to, Batch{Room: "b", Put: merged, Purged: 2}, Batch{Room: "a"}, Batch{Room: "other"})
	}
	_, err := to.Import(bytes.NewReader(sampleExport(t)), "b")
	mustFail(t, err, shared.ErrInvalid, "2 rooms")
	_, err = to.Import(&export, "\xff")
	mustFail(t, err, shared.ErrInvalid, "room name")
}

func TestImportRefusesWholeAndNamesTheLine(t *testing.T) {
	s, good := openIn(t, t.TempDir()), string(sampleExport(t))
	with := func(old, replacement string) string { return strings.Replace(good, old, replacement, 1) }
	lines := strings.SplitAfter(good, "\n")
	mangled, err := charmap.CodePage437.NewDecoder().String(good)
	must(t, err)
	for _, c := range []struct{ text, line, cause string }{
		{"\n", "", "empty"},
		{"hello", "line 1", "header"},
		{with(`"format":1`, `"format":2`), "line 1", "newer"},
		{mangled, "line 2", "code page"},
		{with("café", "caf\xe9"), "line 2", "UTF-8"},
		{with("café 世界", ""), "line 2", "needs a name"},
		{with(`"purged":"`, `"purged":"-`), "line 2", "out of range"},
		{with(lines[1], ""), "line 2", "before any room"},
		{with("door", strings.Repeat("d", 256)), "line 4", "255 bytes"},
		{with("door", strings.Repeat("d", maxLine)), "line 4", "longer"},
		{with("gaRPcGVuww==", "gaRPcGVu"), "line 4", "bad value"},
		{with("gaRPcGVuww==", "!"), "line 4", "base64"},
		{with("/300", "/x"), "line 5", "entity id"},
		{with("0123456789abcdef/300", "="), "line 5", "no id"},
		{with(`"jumps"`, `"jump"`), "line 5", "jump"},
		{with(`"relay":255,`, ""), "line 5", "relay"},
		{with(`"term":"4`, `"term":"9`), "line 5", "term"},
		{with(`"deleted":true,`, ""), "line 6", "final"},
		{with(lines[3], ""), "line 7", "4 entities"},
		{good + good, "line 9", "one export at a time"},
	} {
		_, err := s.Import(strings.NewReader(c.text), "")
		mustFail(t, err, shared.ErrInvalid, c.line, c.cause)
	}
	for n := range len(good) - 1 {
		_, err := s.Import(strings.NewReader(good[:n]), "")
		mustFail(t, err, shared.ErrInvalid)
	}
	_, err = s.Import(io.MultiReader(strings.NewReader(good[:99]), iotest.ErrReader(io.ErrClosedPipe)), "")
	mustFail(t, err, io.ErrClosedPipe)
	if rooms, err := s.Rooms(); len(rooms) != 0 || err != nil {
		t.Errorf("rooms %q, %v", rooms, err)
	}
}

func TestWrongCodePageSparesASCIINames(t *testing.T) {
	var export bytes.Buffer
	must(t, writeExport(&export, []Batch{crates("a", 2, 1, 1)}))
	s := openIn(t, t.TempDir())
	_, err := s.Import(charmap.CodePage437.NewDecoder().Reader(&export), "")
	must(t, err)
	mustHold(t, s, crates("a", 2, 1, 1))
}

func TestExportFailures(t *testing.T) {
	s := openIn(t, t.TempDir())
	r, w := io.Pipe()
	must(t, r.Close())
	mustFail(t, s.Export(w, "typo"), shared.ErrNotFound, "typo")
	mustFail(t, s.Export(w, ""), io.ErrClosedPipe)
}

func FuzzImport(f *testing.F) {
	f.Add(sampleExport(f))
	s := openIn(f, f.TempDir())
	s.db.NoSync = true
	f.Fuzz(func(t *testing.T, text []byte) {
		_, err := s.Import(bytes.NewReader(text), "")
		rooms, _ := s.Rooms()
		if err != nil {
			if !errors.Is(err, shared.ErrInvalid) || len(rooms) != 0 {
				t.Fatalf("rooms %q after %v", rooms, err)
			}
			return
		}
		var export bytes.Buffer
		must(t, s.Export(&export, ""))
		for _, room := range rooms {
			s.Drop(room, nil)
		}
		dropped := make(chan error)
		s.Drop("", func(err error) { dropped <- err })
		must(t, <-dropped)

		read, err := readExport(bytes.NewReader(export.Bytes()))
		must(t, err)
		var again bytes.Buffer
		must(t, writeExport(&again, read))
		if !bytes.Equal(again.Bytes(), export.Bytes()) {
			t.Fatalf("%s\ncame back as\n%s", &export, &again)
		}
	})
}
