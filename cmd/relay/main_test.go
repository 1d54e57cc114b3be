package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay"
)

// asRelay makes the test binary run main.
const asRelay = "RELAY_TEST_RUN_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(asRelay) == "" {
		os.Exit(m.Run())
	}
	main()
}

// command returns a run of relay, which serves on free loopback ports. Words such as DRIFTLESS_ID=2 go in its environment.
func command(t *testing.T, line string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	isSetting := func(word string) bool { return strings.HasPrefix(word, "DRIFTLESS_") }
	cmd := exec.CommandContext(ctx, os.Args[0])
	cmd.Env = append(slices.DeleteFunc(os.Environ(), isSetting), asRelay+"=1",
		"DRIFTLESS_LISTEN=127.0.0.1:0", "DRIFTLESS_ADMIN=127.0.0.1:0", "DRIFTLESS_DATA="+t.TempDir())
	for word := range strings.FieldsSeq(line) {
		if isSetting(word) {
			cmd.Env = append(cmd.Env, word)
		} else {
			cmd.Args = append(cmd.Args, word)
		}
	}
	return cmd
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start returns once the relay has printed its first line, its two join URLs and its admin URL.
func start(t *testing.T, line string) (cmd *exec.Cmd, printed []string) {
	t.Helper()
	cmd = command(t, "serve "+line)
	cmd.Stderr = t.Output()
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test has killed it
	for lines := bufio.NewScanner(out); len(printed) < 4; printed = append(printed, strings.TrimSpace(lines.Text())) {
		if !lines.Scan() {
			t.Fatalf("the relay ended after printing %q", printed)
		}
	}
	return cmd, printed
}

func TestBadSettingsNameTheCause(t *testing.T) {
	taken, err := relay.Listen(relay.Config{Listen: "127.0.0.1:0"})
	must(t, err)
	defer func() { must(t, taken.Close()) }()
	for line, says := range map[string]string{
		"--listen " + taken.Addr(): "in use",
		"--listen 127.0.0.1":       "port",
		"--colour":                 "--colour",
		"--id 0":                   "start at 1",
		"--id 256":                 "--id",
		"--grace soon":             "--grace",
		"--lease=-1s":              "cannot be negative",
		"--advertise 127.0.0.1":    "must be host:port",
		"--peer 127.0.0.1:1":       "must be ID=HOST:PORT",
		"--peer 0=127.0.0.1:1":     "start at 1",
		"--peer 2=127.0.0.1":       "must be host:port",
		"--peer 2=127.0.0.1:1":     "--cluster-secret",
		"--peer 2=127.0.0.1:1 --peer 2=127.0.0.1:2":  "relay 2 twice",
		"DRIFTLESS_ID=many":                          "DRIFTLESS_ID",
		"DRIFTLESS_PEER=2=127.0.0.1:1,2=127.0.0.1:2": "relay 2 twice",
	} {
		if out, err := command(t, "serve "+line).CombinedOutput(); err == nil || !strings.Contains(string(out), says) {
			t.Errorf("%s ended with %v, and should have said %q:\n%s", line, err, says, out)
		}
	}
}

func TestEveryFlagIsAnEnvironmentVariable(t *testing.T) {
	out, err := command(t, "serve --help").Output()
	must(t, err)
	flags := 0
	for line := range strings.Lines(string(out)) {
		flag, ok := strings.CutPrefix(strings.TrimSpace(line), "--")
		if !ok || strings.HasPrefix(flag, "version ") {
			continue
		}
		name, _, _ := strings.Cut(strings.Fields(flag)[0], "=")
		if flags++; !strings.Contains(string(out), "$DRIFTLESS_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))) {
			t.Errorf("--%s has no variable", name)
		}
	}
	if flags == 0 {
		t.Fatalf("the help lists no flags:\n%s", out)
	}
}

func TestTheVersionNamesTheFormatsInUse(t *testing.T) {
	var header struct{ Format int }
	must(t, json.NewDecoder(strings.NewReader(output(t, "export --data "+t.TempDir()))).Decode(&header))
	want := fmt.Sprintf("(wire version %d, store format %d;", wire.Version, header.Format)
	if got := output(t, "--version"); !strings.HasPrefix(got, "relay ") || !strings.Contains(got, want) {
		t.Errorf("got %q, want %q in it", got, want)
	}
}

func TestTheVersionIsNoEnvironmentVariable(t *testing.T) {
	if _, printed := start(t, "DRIFTLESS_VERSION=v1.2.3"); !strings.HasPrefix(printed[0], "Relay ") {
		t.Errorf("the relay printed %q", printed)
	}
}

func TestARelayServesItsPrintedURLsUntilInterrupted(t *testing.T) {
	t.Parallel()
	cmd, printed := start(t, "DRIFTLESS_ID=4 --id 7 DRIFTLESS_MAX_PLAYERS=2")
	if !strings.HasPrefix(printed[0], "Relay 7 ") {
		t.Errorf("the flag should beat the variable: %s", printed[0])
	}
	for _, url := range printed[1:3] {
		room, err := clientsdk.Join(t.Context(), url)
		must(t, err)
		defer func() { must(t, room.Close()) }()
	}
	if _, err := clientsdk.Join(t.Context(), printed[1]); err == nil || !strings.Contains(err.Error(), "seats 2 players") {
		t.Errorf("a third player got %v", err)
	}
	if runtime.GOOS != "windows" { // which cannot send an interrupt
		must(t, cmd.Process.Signal(os.Interrupt))
		must(t, cmd.Wait())
	}
}

func TestThePinOutlivesTheProcess(t *testing.T) {
	pin := func(dir string) string {
		cmd, printed := start(t, "DRIFTLESS_DATA="+dir)
		must(t, cmd.Process.Kill())
		_ = cmd.Wait() // it was killed
		_, pin, _ := strings.Cut(printed[1], "pin=")
		return pin
	}
	dir := t.TempDir()
	if first, second, other := pin(dir), pin(dir), pin(t.TempDir()); first != second || first == other {
		t.Fatalf("one folder gave the pins %q and %q, and another %q", first, second, other)
	}
}
