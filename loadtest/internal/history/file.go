package history

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// maxLine is far above any real operation, and stops a file with no line breaks early.
const maxLine = 1 << 20

// Write writes one JSON object a line. It does not check the history, so that a bad one can be kept.
func Write(w io.Writer, ops []Op) error {
	buffered := bufio.NewWriter(w)
	encoder := json.NewEncoder(buffered)
	encoder.SetEscapeHTML(false)
	for i := range ops {
		if err := encoder.Encode(&ops[i]); err != nil {
			return fmt.Errorf("write history: %s: %w", operation(i), err)
		}
	}
	if err := buffered.Flush(); err != nil {
		return fmt.Errorf("write history: %w", err)
	}
	return nil
}

// Read reverses Write. It accepts a UTF-8 byte order mark, CRLF, blank lines and extra
// fields; delta, txn and relay may be left out. An error about the content wraps
// ErrMalformed and names the line.
func Read(r io.Reader) ([]Op, error) {
	var (
		ops   []Op
		lines []int
		n     int
	)
	scanner := bufio.NewScanner(r)
	scanner.Buffer(nil, maxLine)
	for scanner.Scan() {
		n++
		text := bytes.TrimSpace(bytes.TrimPrefix(scanner.Bytes(), []byte("\ufeff")))
		if len(text) == 0 {
			continue
		}
		op, err := parse(text)
		if err != nil {
			if scanner.Err() != nil {
				break // a failed read cut the line short
			}
			return nil, malformed(line(n), err)
		}
		ops, lines = append(ops, op), append(lines, n)
	}
	if err := scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
		return nil, malformed(line(n+1), fmt.Errorf("longer than %d bytes: want one operation a line", maxLine))
	} else if err != nil {
		return nil, fmt.Errorf("read history: %w", err)
	}
	if _, err := validate(ops, func(i int) string { return line(lines[i]) }); err != nil {
		return nil, err
	}
	return ops, nil
}

func line(n int) string { return fmt.Sprintf("line %d", n) }

func parse(text []byte) (Op, error) {
	if bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff")) {
		return Op{}, errors.New("the file is UTF-16: save it as UTF-8")
	}
	if text[0] != '{' {
		return Op{}, errors.New("want one JSON object a line")
	}
	// Zero is a valid value for these, so a misspelt name would pass as a different history.
	var record struct {
		Op
		Client *int     `json:"client"`
		Key    *string  `json:"key"`
		Value  *int64   `json:"value"`
		Start  *float64 `json:"start"`
		End    *float64 `json:"end"`
	}
	if err := json.Unmarshal(text, &record); err != nil {
		return Op{}, err
	}
	op := record.Op
	err := cmp.Or(
		require(&op.Client, record.Client, "client"),
		require(&op.Key, record.Key, "key"),
		require(&op.Value, record.Value, "value"),
		require(&op.Start, record.Start, "start"),
		require(&op.End, record.End, "end"),
	)
	return op, err
}

func require[T any](target, found *T, name string) error {
	if found == nil {
		return fmt.Errorf("%q is missing", name)
	}
	*target = *found
	return nil
}
