package access

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/driftless-go/driftless/shared"
)

const (
	secret = "hunter2-пароль-0123456789"
	hs256  = `{"alg":"HS256","typ":"JWT"}`
)

var (
	now = time.Unix(1_800_000_000, 0)
	ana = Ticket{Account: "アナ", Rooms: []string{"lobby", "guild/*"}, Expires: now.Add(time.Hour), Spectator: true}
)

// foreign makes a token as another library would.
func foreign(key, header, claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode([]byte(header)) + "." + encode([]byte(claims))
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(signed))
	return signed + "." + encode(mac.Sum(nil))
}

func sign(t testing.TB, c Ticket) string {
	t.Helper()
	token, err := Sign(secret, c)
	if err != nil {
		t.Fatal(err)
	}
	return token
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func saved(text string) map[string]string {
	return map[string]string{
		"as it is":  text,
		"echo":      text + "\n",
		"Notepad":   "\ufeff" + text + "\r\n\r\n",
		"pasted":    " \t\u00a0" + text + "\u200b ",
		"UTF-16":    inUTF16(binary.LittleEndian, "\ufeff"+text+"\r\n"),
		"UTF-16 BE": inUTF16(binary.BigEndian, "\ufeff"+text),
	}
}

func mustFail(t *testing.T, err, kind error, phrase string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), phrase) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got error %v, want %v with %q and no secret", err, kind, phrase)
	}
}

func TestSecretsHoweverSaved(t *testing.T) {
	for name, text := range saved(secret) {
		if got, err := CleanSecret(text); got != secret || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
		if token, err := Sign(text, ana); token != sign(t, ana) {
			t.Errorf("%s: signs differently: %v", name, err)
		}
	}
	for text, phrase := range map[string]string{
		"":                  "empty",
		"\ufeff\r\n":        "empty",
		"\xff\xfe":          "empty",
		"hunter2\r\nmore":   "line break",
		"hunter2\xe9":       "not UTF-8",
		"\xff\xfehunter2\r": "lost its zero bytes",
		"\xff\xfeh\x00u":    "not UTF-8",
		"h\x00u\x00":        "not UTF-8",
	} {
		_, err := CleanSecret(text)
		mustFail(t, err, shared.ErrInvalid, phrase)
	}
}

func TestTokensHoweverPasted(t *testing.T) {
	token := sign(t, ana)
	forms := saved(token)
	forms["header"] = "\ufeffBearer " + token
	forms["lower case"] = "bearer\t" + token
	forms["wrapped"] = token[:76] + "\r\n" + token[76:]
	for name, text := range forms {
		if got, expired, err := Verify(secret, text, "lobby", now); !reflect.DeepEqual(got, ana) || expired || err != nil {
			t.Errorf("%s: got %+v, %v, %v", name, got, expired, err)
		}
	}
}

func TestTokensOfOtherLibraries(t *testing.T) {
	want := Ticket{Account: "ben", Rooms: []string{"*"}, Expires: now.Add(time.Minute)}
	for _, claims := range []string{
		`{"sub":"ben","rooms":["*"],"exp":1800000060}`,
		`{"sub":"ben","rooms":"*","exp":1800000060.5,"role":"player"}`,
		`{"sub":"ben","rooms":["*"],"exp":1800000060,"role":null,"nbf":1800000010,"iat":1800000010,"aud":"x","SUB":"eve"}`,
	} {
		got, expired, err := Verify(secret, foreign(secret, `{"kid":"1", "alg":"HS256"}`, claims), "any", now)
		if !reflect.DeepEqual(got, want) || expired || err != nil {
			t.Errorf("%s: got %+v, %v, %v", claims, got, expired, err)
		}
	}
}

func TestRoomsAndExpiry(t *testing.T) {
	token := sign(t, ana)
	for room, want := range map[string]bool{"": true, "lobby": true, "guild/": true, "guild/7": true, "lobby2": false, "Lobby": false, "guild": false, "*": false} {
		for after, wantExpired := range map[time.Duration]bool{0: false, leeway - time.Second: false, leeway: true} {
			_, expired, err := Verify(secret, token, room, ana.Expires.Add(after))
			if (err == nil) != want || expired != (want && wantExpired) {
				t.Errorf("room %q, %v after: got %v, %v", room, after, expired, err)
			}
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	const good = `{"sub":"hunter2","rooms":["lobby"],"exp":1800000060}`
	with := func(claim string) string { return foreign(secret, hs256, good[:len(good)-1]+","+claim+"}") }
	unsigned := foreign(secret, `{"alg":"none"}`, good)
	for token, phrase := range map[string]string{
		"":                            "wants a token: pass clientsdk.WithToken",
		"Bearer \n":                   "wants a token",
		"hunter2":                     "not a JWT",
		strings.Repeat("a", 9000):     "limit is 8192",
		foreign("other", hs256, good): "wrong signature",

		unsigned[:strings.LastIndex(unsigned, ".")+1]:         "HS256",
		foreign(secret, `{"alg":"HS512"}`, good):              "HS256",
		foreign(secret, `{"alg":"RS256"}`, good):              "HS256",
		foreign(secret, `{"alg":"hunter2"}`, good):            "HS256",
		foreign(secret, `{"alg":"HS256","crit":["x"]}`, good): "crit",
		foreign(secret, hs256, `null`):                        `"sub"`,

		with(`"sub":7`): `"sub"`,
		with(`"sub":"` + strings.Repeat("é", 128) + `"`): "255 bytes",
		with(`"rooms":[]`):          `"rooms"`,
		with(`"rooms":["lobby",7]`): `"rooms"`,
		with(`"rooms":["hunter2"]`): `not for room "lobby"`,
		with(`"exp":null`):          `"exp"`,
		with(`"exp":1800000060000`): "not milliseconds",
		with(`"nbf":"soon"`):        `"nbf"`,
		with(`"nbf":1800000050`):    "not hold yet",
		with(`"role":"Spectator"`):  `"role"`,
		with(`"role":["hunter2"]`):  `"role"`,
	} {
		_, _, err := Verify(secret, token, "lobby", now)
		mustFail(t, err, shared.ErrRefused, phrase)
	}
	_, _, err := Verify("", foreign("", hs256, good), "lobby", now)
	mustFail(t, err, shared.ErrRefused, "no usable token secret")
}

func TestSignRefusesWhatVerifyWould(t *testing.T) {
	for phrase, spoil := range map[string]func(*Ticket){
		"no account":  func(c *Ticket) { c.Account = "" },
		"bad account": func(c *Ticket) { c.Account = "\xff" },
		"no rooms":    func(c *Ticket) { c.Rooms = nil },
		"bad room":    func(c *Ticket) { c.Rooms = []string{""} },
		`"exp"`:       func(c *Ticket) { c.Expires = time.Time{} },
		"fewer rooms": func(c *Ticket) { c.Rooms = strings.Fields(strings.Repeat("room ", 2000)) },
	} {
		c := ana
		spoil(&c)
		_, err := Sign(secret, c)
		mustFail(t, err, shared.ErrInvalid, phrase)
	}
}

// FuzzVerify tries its input as a token, and also signs it, so as to get past the signature.
func FuzzVerify(f *testing.F) {
	genuine := sign(f, ana)
	f.Add(genuine, hs256, "lobby")
	f.Add(`{"sub":"ben","rooms":["a*"],"exp":1800000060,"role":"spectator","nbf":1}`, hs256, "ab")
	f.Fuzz(func(t *testing.T, text, header, room string) {
		if c, _, err := Verify(secret, text, room, now); err == nil && !reflect.DeepEqual(c, ana) {
			t.Fatalf("forged %+v", c)
		}
		c, _, err := Verify(secret, foreign(secret, header, text), room, now)
		if err != nil && !errors.Is(err, shared.ErrRefused) {
			t.Fatal(err)
		}
		if err == nil && (c.check() != nil || (room != "" && !c.Allows(room))) {
			t.Fatalf("accepted %+v for room %q", c, room)
		}
		if once, err := CleanSecret(text); err == nil {
			if twice, err := CleanSecret(once); twice != once {
				t.Fatalf("cleaning %q again gave %q, %v", once, twice, err)
			}
		}
	})
}
