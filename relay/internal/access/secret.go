package access

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"

	"github.com/driftless-go/driftless/shared"
)

// CleanSecret returns the secret in text that was pasted or read from a file: it decodes UTF-16
// that has a byte-order mark, and trims such marks, line ends and spaces. Cleaning twice changes
// nothing. Errors wrap shared.ErrInvalid, and never quote the text.
func CleanSecret(text string) (string, error) {
	if strings.HasPrefix(text, "\xff\xfe") || strings.HasPrefix(text, "\xfe\xff") {
		// A shell drops the zero bytes from $(cat file), and what is left would decode as Chinese.
		if !strings.ContainsFunc(text[2:], func(r rune) bool { return r == 0 || r > unicode.MaxASCII }) && len(text) > 2 {
			return "", badSecret("is UTF-16 that has lost its zero bytes: save it as UTF-8")
		}
		decoded, err := utf.UTF16(utf.LittleEndian, utf.ExpectBOM).NewDecoder().String(text)
		if err != nil {
			return "", badSecret("is damaged UTF-16: save it as UTF-8")
		}
		text = decoded
	}
	text = strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
	switch {
	case text == "":
		return "", badSecret("is empty: make one with `openssl rand -base64 32`")
	case strings.ContainsFunc(text, notText):
		return "", badSecret("is not UTF-8 text: save it as UTF-8, and write random bytes in base64")
	case strings.ContainsAny(text, "\r\n\u2028\u2029"):
		return "", badSecret("has a line break inside: put it on one line, with nothing else")
	}
	return text, nil
}

func notText(r rune) bool {
	return r == utf8.RuneError || (unicode.IsControl(r) && r != '\t' && r != '\r' && r != '\n')
}

func badSecret(problem string) error {
	return fmt.Errorf("%w: the secret %s", shared.ErrInvalid, problem)
}
