package main

import (
	"strings"
	"testing"
	"time"
)

func TestThePilotsConverge(t *testing.T) {
	report, err := fly(500 * time.Millisecond)
	if err != nil {
		t.Fatal(err)
	}
	if report.Err() != nil || report.UpdatesSeen == 0 || !strings.Contains(report.String(), "converged       yes") {
		t.Errorf("%v\n%v", report.Err(), report)
	}
}
