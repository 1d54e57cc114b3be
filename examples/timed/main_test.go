package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestOutput(t *testing.T) {
	// A busy machine can miss the deadline, and the example then says so.
	want := regexp.MustCompile(`^after 100 lazy writes, Get gives 0
ReadTimed gives 100
(after a timed write, Read gives 200|the timed write was late: .+)
$`)
	var out strings.Builder
	if run(&out); !want.MatchString(out.String()) {
		t.Errorf("got:\n%swant:\n%s", &out, want)
	}
}
