package clientsdk

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// keyPrefix names the format of a resume key. After it come, in unpadded base64url, the player's secret,
	// the match, the room's name, and a CRC-32 of those that tells a damaged key from a stale one.
	keyPrefix    = "drk1."
	keyFixedSize = len(wire.Secret{}) + 8
)

// errBadKey does not quote the key, which may be a secret with one letter wrong.
var errBadKey = fmt.Errorf("%w: that is not a key from Room.ResumeKey, or it is damaged: pass an empty one", shared.ErrInvalid)

// resumeKey is what a new process needs to be the same player.
type resumeKey struct {
	secret wire.Secret
	match  wire.MatchID
	room   string
}

func (k resumeKey) encode() string {
	b := binary.BigEndian.AppendUint64(k.secret[:], uint64(k.match))
	b = append(b, k.room...)
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
	return keyPrefix + base64.RawURLEncoding.EncodeToString(b)
}

// parseResumeKey returns nil for an empty text.
func parseResumeKey(text string) (*resumeKey, error) {
	text, err := cleanToken(text) // a key is stored and read back as a token is
	if err != nil {
		return nil, errBadKey
	}
	if text == "" {
		return nil, nil
	}
	encoded, hasPrefix := strings.CutPrefix(text, keyPrefix)
	b, err := base64.RawURLEncoding.DecodeString(encoded)
	if !hasPrefix || err != nil || len(b) <= keyFixedSize+crc32.Size {
		return nil, errBadKey
	}
	b, sum := b[:len(b)-crc32.Size], b[len(b)-crc32.Size:]
	if binary.BigEndian.Uint32(sum) != crc32.ChecksumIEEE(b) {
		return nil, errBadKey
	}
	match := binary.BigEndian.Uint64(b[len(wire.Secret{}):])
	return &resumeKey{secret: wire.Secret(b), match: wire.MatchID(match), room: string(b[keyFixedSize:])}, nil
}

// ResumeKey returns the text with which a new process can be this player: see WithResume. It is the same for the
// player's whole stay, so store it once. It is a secret: keep it out of URLs and logs.
func (r *Room) ResumeKey() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return resumeKey{secret: r.settings.replica.Secret, match: r.replica.Match(), room: r.Name()}.encode()
}

// Resumed reports whether the join took over the player of a resume key. If so, the player's entities are already there.
func (r *Room) Resumed() bool { return r.settings.replica.Intent.Takeover }

// WithResume joins as the player whose Room.ResumeKey is given, if that is still in the room or within its grace.
// It keeps its id, seat, entities and place as host, and the name and metadata that this join does not give.
// Others see no leave and no join. Its earlier connection ends for good, with ErrReplaced.
//
// A key that is empty, of another room, or of a stay that is over gives an ordinary join, so pass the last one that was stored.
// Text that is no key gives ErrInvalid, and another account's key ErrToken.
func WithResume(key string) Option {
	return func(s *settings) {
		var err error
		s.key, err = parseResumeKey(key)
		s.err = cmp.Or(s.err, err)
	}
}

// resume takes over the player of the settings' key. The room is there if that player is, whatever else was asked.
func resume(ctx context.Context, target transport.Target, s settings) (*Room, error) {
	target.Room = s.key.room
	s.replica.Secret = s.key.secret
	s.replica.Intent = wire.Intent{Takeover: true}
	s.replica.Matchmade = false
	return join(ctx, target, s)
}

// isStayOver reports whether resume failed only because the player has left the room.
func isStayOver(err error) bool { return errors.Is(err, shared.ErrNotFound) }
