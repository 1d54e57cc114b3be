package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// dirWith returns a new folder whose room file has the given bytes.
func dirWith(t testing.TB, data []byte) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, fileName), data, 0o600))
	return dir
}

// someRooms take every sort of page: inline, branch, leaf and overflow.
func someRooms() []Batch {
	return []Batch{crates("big", 1, 1, 5000), crates("many", 120, 1, 30), crates("small", 2, 1, 3)}
}

// edited returns the bytes of a file that held someRooms before edit, less the unused end.
func edited(t testing.TB, edit func(*bolt.Tx) error) []byte {
	t.Helper()
	s := openIn(t, t.TempDir())
	for _, b := range someRooms() {
		must(t, save(s, b))
	}
	must(t, s.db.Update(edit))
	var size int64
	must(t, s.db.View(func(tx *bolt.Tx) error { size = tx.Size(); return nil }))
	must(t, s.Close())
	return readFile(t, s.path)[:size]
}

func unedited(*bolt.Tx) error { return nil }

func mustRefuse(t *testing.T, dir string, cause error, mentions ...string) {
	t.Helper()
	path := filepath.Join(dir, fileName)
	before := readFile(t, path)
	for range 2 { // the first try must leave no lock behind
		_, err := open(dir, impatient)
		mustFail(t, err, cause, append(mentions, path)...)
	}
	if !bytes.Equal(readFile(t, path), before) {
		t.Error("the file has changed")
	}
}

func TestOpenMakesOnePrivateFile(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	openIn(t, dir)
	files, err := os.ReadDir(dir)
	must(t, err)
	if len(files) != 1 || files[0].Name() != "rooms.db" {
		t.Fatalf("the folder has %v", files)
	}
	info, err := files[0].Info()
	must(t, err)
	if runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestCreationNeverReplacesAFile(t *testing.T) {
	dir := dirWith(t, edited(t, unedited))
	must(t, create(filepath.Join(dir, fileName)))
	mustHold(t, openIn(t, dir), someRooms()...)
}

func TestSecondRelayIsRefused(t *testing.T) {
	dir := t.TempDir()
	first := openIn(t, dir)
	must(t, save(first, crates("a", 1, 1, 1)))
	mustRefuse(t, dir, ErrInUse, "folder of its own")
	must(t, save(first, crates("a", 1, 2, 1)))
}

func TestBadFilesAreRefusedUntouched(t *testing.T) {
	good := edited(t, unedited)
	zeroed := func(from, to int) []byte {
		return slices.Concat(good[:from], make([]byte, to-from), good[to:])
	}
	rooms := func(tx *bolt.Tx) *bolt.Bucket { return tx.Bucket(roomsBucket) }
	for name, c := range map[string]struct {
		data    []byte
		cause   error
		mention string
	}{
		"newer": {edited(t, func(tx *bolt.Tx) error {
			return errors.Join(tx.DeleteBucket(roomsBucket),
				tx.Bucket(headBucket).Put(formatKey, seal("", formatKey, binary.BigEndian.AppendUint32(nil, 2))))
		}), ErrNewer, "format 2"},
		"text":            {[]byte("shopping list\n"), ErrForeign, "move it away"},
		"long text":       {bytes.Repeat([]byte("shopping list\n"), 2000), ErrForeign, "move it away"},
		"another's bbolt": {edited(t, func(tx *bolt.Tx) error { return tx.DeleteBucket(headBucket) }), ErrForeign, "move it away"},
		"empty":           {nil, ErrDamaged, "empty"},
		"a page left":     {good[:pageSize], ErrDamaged, "backup"},
		"headers left":    {good[:2*pageSize], ErrDamaged, "cut short"},
		"a byte short":    {good[:len(good)-1], ErrDamaged, "cut short"},
		"all zeros":       {zeroed(0, len(good)), ErrDamaged, "zeros"},
		"zeroed header 0": {zeroed(0, pageSize), ErrDamaged, "header page 0"},
		"zeroed header 1": {zeroed(pageSize, 2*pageSize), ErrDamaged, "header page 1"},
		"zeroed pages":    {zeroed(2*pageSize, len(good)), ErrDamaged, "malformed"},
		"changed value":   {bytes.ReplaceAll(good, []byte("xxxx"), []byte("xyxx")), ErrDamaged, "checksum"},
		"renamed room":    {bytes.ReplaceAll(good, []byte("small"), []byte("smell")), ErrDamaged, "smell"},
		"lost record": {edited(t, func(tx *bolt.Tx) error {
			return rooms(tx).Bucket([]byte("many")).Delete(encodeKey(crate(9, 0, 0).Key))
		}), ErrDamaged, "119 records"},
		"lost room": {edited(t, func(tx *bolt.Tx) error { return rooms(tx).DeleteBucket([]byte("many")) }), ErrDamaged, "2 rooms"},
	} {
		t.Run(name, func(t *testing.T) { mustRefuse(t, dirWith(t, c.data), c.cause, c.mention) })
	}
}

// Damage either is refused, or lies where it changes nothing, now or after more writes.
func TestDamageIsNeverMisread(t *testing.T) {
	good, dir := edited(t, unedited), t.TempDir()
	path, refused := filepath.Join(dir, fileName), 0
	try := func(what string, damage func([]byte)) {
		data := bytes.Clone(good)
		damage(data)
		must(t, os.WriteFile(path, data, 0o600))
		defer func() {
			if t.Failed() {
				t.Log("with", what)
			}
		}()
		s, err := Open(dir)
		if err != nil {
			if refused++; !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrForeign) || !bytes.Equal(readFile(t, path), data) {
				t.Fatalf("a wrong error, or a changed file: %v", err)
			}
			return
		}
		mustHold(t, s, someRooms()...)
		s.db.NoSync = true
		must(t, save(s, crates("small", 90, 2, 30)))
		must(t, save(s, crates("many", 120, 2, 30)))
		must(t, s.Close())
		after := readFile(t, path)
		must(t, checkPages(bytes.NewReader(after), int64(len(after))))
	}
	dice := rand.New(rand.NewPCG(1, 1))
	for page := 0; page < len(good); page += pageSize {
		try(fmt.Sprint("zeros at ", page), func(b []byte) { clear(b[page:][:pageSize]) })
		for _, span := range []int{16, 16, 16, 64, 64, 64, 256, 256, 256, pageSize} { // structure comes first in a page
			at, bit := page+dice.IntN(span), dice.IntN(8)
			try(fmt.Sprintf("bit %d of byte %d", bit, at), func(b []byte) { b[at] ^= 1 << bit })
		}
	}
	if refused < 50 {
		t.Errorf("only %d files were refused", refused)
	}
}

func TestChurnLeavesAFileThatPassesTheChecks(t *testing.T) {
	s := openIn(t, t.TempDir())
	s.db.NoSync = true
	dice := rand.New(rand.NewPCG(2, 2))
	for round := range 120 {
		b := Batch{Room: strings.Repeat("r", 1+dice.IntN(4)*80)}
		for i := range dice.IntN(150) {
			b.Put = append(b.Put, crate(dice.IntN(600), round, dice.IntN(1+6000/(i+1))))
		}
		for from, i := dice.IntN(600), dice.IntN(400); i > 0; i-- {
			b.Remove = append(b.Remove, crate((from+i)%600, 0, 0).Key)
		}
		if dice.IntN(20) == 0 {
			s.Drop(b.Room, nil)
		}
		must(t, save(s, b))
		data := readFile(t, s.path)
		must(t, checkPages(bytes.NewReader(data), int64(len(data))))
	}
	must(t, s.db.View(s.checkRooms))
}

func TestDamageWhileOpenIsAnError(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a mapped file cannot be truncated")
	}
	for _, size := range []int64{0, 2 * pageSize} {
		s := openIn(t, dirWith(t, edited(t, unedited)))
		must(t, os.Truncate(s.path, size))
		_, err := load(s, "many")
		mustFail(t, err, ErrDamaged, s.path)
		mustFail(t, save(s, crates("a", 1, 1, 1)), ErrDamaged)
		mustFail(t, s.Close(), ErrDamaged)
		if got := len(readFile(t, s.path)); int64(got) != size {
			t.Errorf("the file has grown from %d to %d", size, got)
		}
	}
}

func TestFolderThatCannotBeMade(t *testing.T) {
	dir := filepath.Join(dirWith(t, nil), fileName, "data")
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), dir) || !strings.Contains(err.Error(), "data folder") {
		t.Errorf("got %v", err)
	}
}

func TestFolderOrFileThatCannotBeWritten(t *testing.T) {
	if os.Geteuid() <= 0 {
		t.Skip("permission bits do not bind root, or Windows")
	}
	dir := t.TempDir()
	must(t, os.Chmod(dir, 0o500))
	_, err := Open(dir)
	mustFail(t, err, fs.ErrPermission, dir, "this user can write")

	dir = dirWith(t, edited(t, unedited))
	must(t, os.Chmod(filepath.Join(dir, fileName), 0o400))
	mustRefuse(t, dir, fs.ErrPermission, "this user can write")
}
