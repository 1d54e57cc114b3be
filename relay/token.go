package relay

import (
	"crypto/subtle"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/access"
	"github.com/driftless-go/driftless/relay/internal/matchmaker"
	"github.com/driftless-go/driftless/shared"
)

// Ticket is what a token says of a player.
type Ticket struct {
	// Account names the player, as the game's backend knows it. Other players and the Rules see it.
	Account string
	// Rooms lists the rooms that it may join: names, or prefixes that end in *.
	Rooms []string
	// Expires is the last moment at which to join. A player who is in a room can go on reconnecting after it.
	Expires time.Time
	// Spectator says that the player may only look.
	Spectator bool
}

// NewToken returns a token, a JWT, for relays that have secret as their TokenSecret.
// A game's backend gives it to a client, which passes it to clientsdk.WithToken.
func NewToken(secret string, ticket Ticket) (string, error) {
	if err := cleanSecret("token secret", &secret); err != nil {
		return "", err
	}
	return access.Sign(secret, access.Ticket(ticket))
}

// pass is what a client's token entitles it to.
type pass struct {
	role    wire.Role
	expired bool
	rooms   access.Ticket // says which it is good for
}

// checkToken vets a token for a room, or for listing if room is empty.
func (r *Relay) checkToken(token, room string) (pass, error) {
	p := pass{rooms: access.Ticket{Rooms: []string{"*"}}}
	p.role.Server = subtle.ConstantTimeCompare([]byte(token), []byte(r.serverToken)) == 1
	if p.role.Server || r.cfg.TokenSecret == "" || token == "" && r.cfg.AllowAnonymous {
		return p, nil
	}
	ticket, expired, err := access.Verify(r.cfg.TokenSecret, token, room, r.cfg.WallClock())
	return pass{wire.Role{Account: ticket.Account, Spectator: ticket.Spectator}, expired, ticket}, err
}

func (p pass) allows(room string) bool { return p.rooms.Allows(room) }

// allowsPartOfFamily reports whether the token may be good for some room whose name is prefix and a number.
func (p pass) allowsPartOfFamily(prefix string) bool {
	return p.allows(prefix+"*") || slices.ContainsFunc(p.rooms.Rooms, func(entry string) bool {
		_, inFamily := matchmaker.Number(prefix, strings.TrimSuffix(entry, "*"))
		return inFamily
	})
}

// allowsFamily reports whether the token is good for every room whose name is prefix and a number.
func (p pass) allowsFamily(prefix string) bool {
	fits := len(matchmaker.Name(prefix, math.MaxUint32)) <= shared.MaxNameSize
	return fits && p.allows(prefix+"*") // only a pattern that ends within the prefix matches that
}
