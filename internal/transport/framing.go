//go:build !js

package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"sync"
)

const (
	// readBuffer holds a typical message whole, and is small because every connection keeps one.
	readBuffer = 1024
	// maxPooledMessage keeps the rare large buffer from being passed round for ever.
	maxPooledMessage = 128 << 10
	// maxPrefix is the length of MaxMessage as a varint.
	maxPrefix = 3
)

var messageBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// borrowMessage reads r to its end, into a buffer that grows only as bytes arrive.
// The caller passes the buffer to returnMessage, whatever the error.
func borrowMessage(r io.Reader) (*bytes.Buffer, error) {
	buf, _ := messageBuffers.Get().(*bytes.Buffer)
	_, err := buf.ReadFrom(r)
	return buf, err
}

func returnMessage(buf *bytes.Buffer) {
	if buf.Cap() <= maxPooledMessage {
		buf.Reset()
		messageBuffers.Put(buf)
	}
}

// appendPrefix adds what goes before a message on a QUIC stream: its length, as a varint.
func appendPrefix(to, msg []byte) []byte { return binary.AppendUvarint(to, uint64(len(msg))) }

// readFrames calls handle with each message of a QUIC stream. It returns io.EOF if the stream
// ends between two messages.
func readFrames(stream io.Reader, handle func([]byte) error) error {
	r := bufio.NewReaderSize(stream, readBuffer)
	body := &io.LimitedReader{R: r}
	for {
		size, err := readPrefix(r)
		if err != nil {
			return err
		}
		body.N = size
		buf, err := borrowMessage(body)
		if err == nil && body.N > 0 {
			err = io.ErrUnexpectedEOF
		}
		if err == nil {
			err = handle(buf.Bytes())
		}
		returnMessage(buf)
		if err != nil {
			return err
		}
	}
}

func readPrefix(r io.ByteReader) (size int64, err error) {
	for i := range maxPrefix {
		b, err := r.ReadByte()
		if i > 0 && errors.Is(err, io.EOF) {
			return 0, io.ErrUnexpectedEOF
		}
		if err != nil {
			return 0, err
		}
		size |= int64(b&0x7f) << (7 * i)
		if b < 0x80 && size <= MaxMessage {
			return size, nil
		}
	}
	return 0, errReceivedTooLong
}
