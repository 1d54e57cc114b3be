package chaos

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// TestMain lets the test program stand in for a relay that fails at once.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "serve" {
		panic("this is no relay")
	}
	m.Run()
}

func TestARunThatCannotStartSaysWhyAndLeavesNothing(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	t.Setenv("TMP", temp)
	for want, change := range map[string]func(*Config){
		"--relays is 2":            func(c *Config) { c.Relays = 2 },
		"two bots":                 func(c *Config) { c.RoomSize = 0 },
		"--duration":               func(c *Config) { c.Duration = 0 },
		"--relay is not a program": func(c *Config) { c.Relay = filepath.Join(temp, "missing") },
		"panic: this is no relay":  func(*Config) {},
	} {
		cfg := Config{Relays: 3, Bots: 2, RoomSize: 2, Duration: sec, Relay: self}
		change(&cfg)
		if _, err := Run(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
		if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
			t.Errorf("after %q there is %v, %v", want, left, err)
		}
	}
}
