package history

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
)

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
