package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/driftless-go/driftless/relay"
)

// tokenSecret is the flags of serve and of token that give the secret.
type tokenSecret struct {
	TokenSecret     string `xor:"token" placeholder:"S" group:"Access" help:"Key of the tokens that players join with."`
	TokenSecretFile string `xor:"token" placeholder:"FILE" group:"Access" help:"File with that key, which keeps it out of the process list."`
}

// readSecret returns a secret that was given as a flag or as a file. The relay cleans it up.
func readSecret(secret, file string) (string, error) {
	if file == "" {
		return secret, nil
	}
	data, err := os.ReadFile(file)
	if err == nil && len(data) == 0 {
		err = fmt.Errorf("%s is empty", file)
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the secret: %w", err)
	}
	return string(data), nil
}

type tokenCommand struct {
	tokenSecret
	Player  string        `required:"" placeholder:"NAME" help:"The player's account."`
	Room    []string      `required:"" sep:"none" placeholder:"NAME" help:"A room that it may join, or a prefix that ends in *. Give it more than once for more."`
	Expires time.Duration `default:"24h" help:"How long it can be used to join."`
	Role    string        `default:"player" enum:"player,spectator" help:"player, or spectator, who cannot write."`
}

// Run prints the token.
func (c *tokenCommand) Run() error {
	secret, err := readSecret(c.TokenSecret, c.TokenSecretFile)
	switch {
	case err != nil:
		return err
	case secret == "":
		return errors.New("pass --token-secret or --token-secret-file, the same as the relay has")
	case c.Expires <= 0:
		return fmt.Errorf("--expires is %v, so the token could never be used", c.Expires)
	}
	token, err := relay.NewToken(secret, relay.Ticket{
		Account: c.Player, Rooms: c.Room, Expires: time.Now().Add(c.Expires), Spectator: c.Role == "spectator",
	})
	if err == nil {
		fmt.Println(token)
	}
	return err
}
