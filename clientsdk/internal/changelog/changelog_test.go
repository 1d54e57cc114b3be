package changelog_test

import (
	"errors"
	"runtime"
	"testing"

	"github.com/driftless-go/driftless/clientsdk/internal/changelog"
)

type item struct {
	name string
	node changelog.Node[item]
}

func record(l *changelog.Log[item], items ...*item) {
	for _, it := range items {
		l.Record(&it.node, it)
	}
}

// read names the changes, oldest first, with a ? for an initial one and a ! for a rollback.
func read(l *changelog.Log[item], c *changelog.Cursor) string {
	all := ""
	for change := range l.Read(c) {
		name := change.Item.name
		if change.Initial {
			name += "?"
		}
		if change.Rollback {
			name += "!"
		}
		all = name + all
	}
	return all
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("read %q, want %q", got, want)
	}
}

func TestEachReaderGetsEachChangedItemOnce(t *testing.T) {
	l := new(changelog.Log[item])
	a, b, c := &item{name: "a"}, &item{name: "b"}, &item{name: "c"}
	early := l.Cursor()
	record(l, a, b, c, a)
	late := l.Cursor()
	expect(t, read(l, early), "bca")
	record(l, c)
	expect(t, read(l, early), "c")
	expect(t, read(l, early), "")
	early.Unread(4)
	expect(t, read(l, early), "ac")
	l.Remove(&a.node)
	expect(t, read(l, late), "b?c")
}

func TestARollbackOutlivesLaterChangesUntilItIsRead(t *testing.T) {
	l := new(changelog.Log[item])
	a := &item{name: "a"}
	cursor := l.Cursor()
	record(l, a)
	a.node.MarkRollback(errors.New("refused"))
	late := l.Cursor()
	record(l, a)
	expect(t, read(l, cursor), "a!")
	expect(t, read(l, late), "a")
	record(l, a)
	expect(t, read(l, cursor), "a")
}

func TestOnlyACursorInUseHoldsAChange(t *testing.T) {
	l := new(changelog.Log[item])
	a := &item{name: "a"}
	cursor := l.Cursor()
	record(l, a)
	if l.HasUnread(&a.node) {
		t.Error("a cursor that has never read holds a change")
	}
	read(l, cursor)
	record(l, a)
	if !l.HasUnread(&a.node) {
		t.Error("a cursor in use does not hold a change")
	}
	runtime.KeepAlive(cursor)
	runtime.GC()
	l.Sweep()
	if l.HasUnread(&a.node) {
		t.Error("a cursor that has been dropped holds a change")
	}
}
