//go:build !js

package transport

import (
	"bytes"
	"encoding/pem"
	"errors"
	"slices"
)

// cleanPEM returns the blocks of a PEM file however it was saved or joined to another. PEM is
// ASCII, so dropping all other bytes undoes byte-order marks and UTF-16. Unlike package pem, it
// does not pass over a damaged block. Its errors follow a file's name.
func cleanPEM(text []byte) ([]byte, error) {
	const begin = "-----BEGIN "
	text = slices.DeleteFunc(slices.Clone(text), func(b byte) bool { return b == 0 || b > '~' })
	parts := bytes.Split(text, []byte(begin))[1:]
	if len(parts) == 0 {
		return nil, errors.New(`is not PEM: it needs a "-----BEGIN" line; convert a .der or .pfx file with openssl`)
	}
	var clean []byte
	for _, part := range parts {
		block, rest := pem.Decode(append([]byte(begin), part...))
		if block == nil || bytes.HasPrefix(bytes.TrimSpace(rest), []byte("-")) {
			return nil, errors.New("is cut short or damaged: write all of it again")
		}
		if block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "" {
			return nil, errors.New("has a passphrase: remove it with `openssl pkey`")
		}
		clean = append(clean, pem.EncodeToMemory(block)...)
	}
	return clean, nil
}
