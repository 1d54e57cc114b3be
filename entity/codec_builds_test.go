package entity_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/shared"
)

type OldItem struct{ Name string }

type NewItem struct {
	Charm int32
	Name  string
}

type OldHero struct {
	Title string `msgpack:",omitempty"`
	Hand  OldItem
	Head  *OldItem
	Belt  [2]OldItem
	Bag   []OldItem
	Chest map[int8]OldItem
}

type NewHero struct {
	Mana  []int16
	Title string `msgpack:",omitempty"`
	Hand  NewItem
	Head  *NewItem
	Belt  [2]NewItem
	Bag   []NewItem
	Chest map[int8]NewItem
}

// throughOldBuild lets an old build read, edit and write back a new build's value.
func throughOldBuild(t rapid.TB, hero NewHero, edit func(*OldHero)) NewHero {
	t.Helper()
	data := encode(t, hero, nil)
	old := decode[OldHero](t, data)
	edit(&old)
	data = encode(t, old, data)
	mustEqual(t, decode[OldHero](t, data), old)
	mustEqual(t, encode(t, old, data), data)
	return decode[NewHero](t, data)
}

func TestOldBuildKeepsNewFields(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hero := rapid.Make[NewHero]().Draw(t, "hero")
		got := throughOldBuild(t, hero, func(h *OldHero) { h.Title, h.Hand.Name, h.Belt[1].Name = "", "axe", "rope" })
		hero.Title, hero.Hand.Name, hero.Belt[1].Name = "", "axe", "rope"
		mustEqual(t, got, hero)
	})
}

func TestNewBuildReadsOldValue(t *testing.T) {
	data := encode(t, OldHero{Hand: OldItem{"axe"}}, nil)
	mustEqual(t, decode[NewHero](t, data), NewHero{Hand: NewItem{Name: "axe"}})
}

func TestUnknownFieldsFollowTheirElement(t *testing.T) {
	hero := NewHero{Bag: []NewItem{{1, "a"}, {2, "b"}, {3, "c"}}}
	for name, c := range map[string]struct {
		bag  []OldItem
		want []NewItem
	}{
		"removed":            {[]OldItem{{"b"}, {"c"}}, []NewItem{{2, "b"}, {3, "c"}}},
		"sorted":             {[]OldItem{{"c"}, {"b"}, {"a"}}, []NewItem{{3, "c"}, {2, "b"}, {1, "a"}}},
		"edited":             {[]OldItem{{"a"}, {"B"}, {"c"}}, []NewItem{{1, "a"}, {2, "B"}, {3, "c"}}},
		"shifted":            {[]OldItem{{"b"}, {"c"}, {"d"}}, []NewItem{{2, "b"}, {3, "c"}, {0, "d"}}},
		"removed and edited": {[]OldItem{{"B"}, {"c"}}, []NewItem{{0, "B"}, {3, "c"}}},
	} {
		t.Run(name, func(t *testing.T) {
			mustEqual(t, throughOldBuild(t, hero, func(h *OldHero) { h.Bag = c.bag }).Bag, c.want)
		})
	}
}

func TestWhatWasRemovedStaysRemoved(t *testing.T) {
	hero := NewHero{Title: "sir", Head: &NewItem{1, "hat"}, Chest: map[int8]NewItem{1: {1, "a"}, 2: {2, "b"}}}
	got := throughOldBuild(t, hero, func(h *OldHero) {
		h.Title, h.Head = "", nil
		delete(h.Chest, 1)
	})
	mustEqual(t, got, NewHero{Chest: map[int8]NewItem{2: {2, "b"}}})
}

func TestJunkPreviousIsIgnored(t *testing.T) {
	want := encode(t, OldItem{"axe"}, nil)
	for _, junk := range []string{"", "\xc1", "\x81\xa1Z", "\x92\x01\x02", "\x81\x01\x02", "\x81\xa4Name\x81\xa1Z\x01"} {
		mustEqual(t, encode(t, OldItem{"axe"}, []byte(junk)), want)
	}
}

func TestKeptFieldsCountTowardsTheLimit(t *testing.T) {
	half := strings.Repeat("x", shared.MaxValueSize/2)
	_, err := kindOf[OldItem]().Encode(OldItem{half}, pack(t, map[string]string{"Lore": half}))
	mustFail(t, err, shared.ErrLimit, "another build")
}
