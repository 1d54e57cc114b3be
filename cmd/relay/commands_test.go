package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

type wall struct {
	Height int
	Mural  []byte
}

var (
	walls = entity.NewKind[wall]("wall", entity.Shared(), entity.Durable())
	north = entity.Named("north")
)

func output(t *testing.T, line string) string {
	t.Helper()
	cmd := command(t, line)
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	must(t, err)
	return string(out)
}

func mustFailSaying(t *testing.T, line, words string) {
	t.Helper()
	if out, err := command(t, line).CombinedOutput(); err == nil || !strings.Contains(string(out), words) {
		t.Errorf("%s ended with %v, and should have said %q:\n%s", line, err, words, out)
	}
}

func fileOf(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func join(t *testing.T, url string, options ...clientsdk.Option) *clientsdk.Room {
	t.Helper()
	room, err := clientsdk.Join(t.Context(), url, options...)
	must(t, err)
	t.Cleanup(func() { _ = room.Close() }) // its relay may have gone
	return room
}

// save returns nil once the wall is on the relay's disk.
func save(t *testing.T, room *clientsdk.Room, id entity.ID, value wall) error {
	t.Helper()
	receipt, err := clientsdk.Open(room, walls).WriteTimed(id, value, 10*time.Second)
	must(t, err)
	return receipt.Wait(t.Context())
}

func TestATokenFromTheCommandLineOpensOnlyItsRooms(t *testing.T) {
	t.Parallel()
	const secret = "known-only-to-the-backend-and-the-relay"
	_, printed := start(t, "--token-secret-file "+fileOf(t, "\ufeff"+secret+"\r\n"))
	token := func(flags string) clientsdk.Option {
		return clientsdk.WithToken(output(t, "token --player ana DRIFTLESS_TOKEN_SECRET="+secret+" "+flags))
	}
	me := join(t, printed[1], token("--room vault --room lob* --role spectator")).Players()[0]
	if me.Account != "ana" || !me.Spectator {
		t.Errorf("the player is %+v", me)
	}
	for name, option := range map[string]clientsdk.Option{
		"no token":       clientsdk.WithToken(""),
		"another room":   token("--room vault"),
		"another secret": token("--room lobby --token-secret not-" + secret),
	} {
		if _, err := clientsdk.Join(t.Context(), printed[1], option); !errors.Is(err, clientsdk.ErrRefused) {
			t.Errorf("with %s the join gave %v", name, err)
		}
	}

	mustFailSaying(t, "token --player ana --room a", "--token-secret")
	mustFailSaying(t, "token --player ana --room a --token-secret-file "+fileOf(t, ""), "is empty")
	mustFailSaying(t, "token --player ana --room a --expires=-1h --token-secret "+secret, "--expires")
}

func TestAReceiptSurvivesAKillAnExportAndAnImport(t *testing.T) {
	t.Parallel()
	first, second := t.TempDir(), t.TempDir()
	relay, printed := start(t, "--data "+first)
	must(t, save(t, join(t, printed[1]), north, wall{Height: 3}))
	mustFailSaying(t, "export --data "+first, "in use")
	must(t, relay.Process.Kill())
	_ = relay.Wait() // it was killed

	backup := output(t, "export --room lobby --data "+first)
	mustFailSaying(t, "export --room nowhere --data "+first, "nowhere")
	mustFailSaying(t, "import --data "+second+" "+fileOf(t, backup[:strings.Index(backup, `{"end"`)]), "cut short")
	if said := output(t, "import --as copy --data "+second+" "+fileOf(t, backup)); !strings.Contains(said, "Merged 1 ") {
		t.Errorf("the import said %q", said)
	}

	_, printed = start(t, "--data "+second)
	if got, _ := clientsdk.Open(join(t, strings.Replace(printed[1], "lobby", "copy", 1)), walls).Get(north); got.Height != 3 {
		t.Fatalf("the wall is %+v", got)
	}
}
