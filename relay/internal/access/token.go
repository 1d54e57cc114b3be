package access

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/driftless-go/driftless/shared"
)

// leeway is how far the signer's clock may be from the relay's.
const leeway = 30 * time.Second

var (
	errMalformed = errors.New("is not a JWT: pass all of it, three parts with dots between, with no quotes round it")
	errAlgorithm = errors.New("is not signed with HS256: sign it with that algorithm and the relay's token secret")
	errSignature = errors.New("has a wrong signature: copy all of it, and sign it with the relay's token secret")
	errCritical  = errors.New(`has a "crit" header, and the relay knows no extensions: leave it out`)
)

// parser leaves the claims to Verify, for which expiry is no error.
var parser = jwt.NewParser(jwt.WithoutClaimsValidation(), jwt.WithStrictDecoding())

// Sign makes a token. The secret goes through CleanSecret first. Errors wrap shared.ErrInvalid.
func Sign(secret string, t Ticket) (string, error) {
	secret, err := CleanSecret(secret)
	if err != nil {
		return "", err
	}
	if err := t.check(); err != nil {
		return "", fmt.Errorf("%w: the token %w", shared.ErrInvalid, err)
	}
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, t.encode()).SignedString([]byte(secret))
	if err != nil {
		return "", fmt.Errorf("%w: cannot sign the token: %w", shared.ErrInvalid, err)
	}
	if len(token) > shared.MaxTokenSize {
		return "", fmt.Errorf("%w: the token %w", shared.ErrInvalid, tooLong(token))
	}
	return token, nil
}

// Verify checks a token for a room, or for none if room is empty. A token that is good but for its
// age gives its ticket and expired, and the caller decides: a player who is still in the room may
// reconnect with it. Errors wrap shared.ErrRefused, are fit to send to the client, and hold nothing
// from the token or the secret.
func Verify(secret, token, room string, now time.Time) (t Ticket, expired bool, err error) {
	if secret, err = CleanSecret(secret); err != nil {
		return Ticket{}, false, fmt.Errorf("%w: it has no usable token secret: its operator must set one", shared.ErrRefused)
	}
	if token = cleanToken(token); token == "" {
		return Ticket{}, false, fmt.Errorf("%w: the relay wants a token: pass clientsdk.WithToken", shared.ErrToken)
	}
	if t, err = open(secret, token, now); err != nil {
		return Ticket{}, false, fmt.Errorf("%w: the token %w", shared.ErrToken, err)
	}
	if room != "" && !t.Allows(room) {
		return Ticket{}, false, fmt.Errorf("%w: the token is not for room %q: get one that names it", shared.ErrToken, room)
	}
	return t, !now.Before(t.Expires.Add(leeway)), nil
}

// open drops the library's errors, some of which quote the token.
func open(secret, token string, now time.Time) (Ticket, error) {
	if len(token) > shared.MaxTokenSize {
		return Ticket{}, tooLong(token)
	}
	fields := jwt.MapClaims{}
	parsed, err := parser.ParseWithClaims(token, fields, func(t *jwt.Token) (any, error) {
		if t.Method != jwt.SigningMethodHS256 {
			return nil, errAlgorithm
		}
		return []byte(secret), nil
	})
	switch {
	case errors.Is(err, jwt.ErrTokenUnverifiable):
		return Ticket{}, errAlgorithm
	case errors.Is(err, jwt.ErrTokenSignatureInvalid):
		return Ticket{}, errSignature
	case err != nil:
		return Ticket{}, errMalformed
	case parsed.Header["crit"] != nil:
		return Ticket{}, errCritical
	}
	if field := fields["nbf"]; field != nil {
		start, ok := decodeTime(field)
		if !ok {
			return Ticket{}, badTime("nbf")
		}
		if now.Add(leeway).Before(start) {
			return Ticket{}, errors.New("does not hold yet: wait, or check the clocks of the relay and of what signed it")
		}
	}
	return decode(fields)
}

func tooLong(token string) error {
	return fmt.Errorf("has %d bytes, and the limit is %d: name fewer rooms, or a prefix followed by *", len(token), shared.MaxTokenSize)
}

// cleanToken keeps only visible ASCII, which is all that a JWT has. That undoes byte-order marks,
// UTF-16, wrapped lines and the invisible characters that come with a paste.
func cleanToken(text string) string {
	const scheme = "bearer"
	token := strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return -1
		}
		return r
	}, text)
	if len(token) >= len(scheme) && strings.EqualFold(token[:len(scheme)], scheme) {
		return token[len(scheme):]
	}
	return token
}
