package world

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"strconv"
	"sync/atomic"
)

// orderedConn is a connection to NATS on which no entry of a bucket overtakes the answer to a request to watch it.
//
// The NATS client holds a mutex until it has that answer, and needs the same one to take an entry.
// If the entry came first, virtual time would stop with the answer still on its way.
type orderedConn struct {
	net.Conn
	incoming   *bufio.Reader
	unanswered atomic.Int64 // requests to watch

	// Owned by the reader.
	ready bytes.Buffer
	held  []byte
}

func newOrderedConn(conn net.Conn) *orderedConn {
	return &orderedConn{Conn: conn, incoming: bufio.NewReader(conn)}
}

// Write counts on the client's writing only whole messages.
func (c *orderedConn) Write(data []byte) (int, error) {
	c.unanswered.Add(int64(bytes.Count(data, []byte("PUB $JS.API.CONSUMER.CREATE."))))
	return c.Conn.Write(data)
}

func (c *orderedConn) Read(buf []byte) (int, error) {
	for c.ready.Len() == 0 {
		message, err := readNATSMessage(c.incoming)
		if err != nil {
			return 0, err
		}
		c.sort(message)
	}
	return c.ready.Read(buf)
}

func (c *orderedConn) sort(message []byte) {
	isEntry := bytes.Contains(message, []byte(" $JS.ACK."))
	if isEntry {
		c.held = append(c.held, message...)
	} else {
		c.ready.Write(message)
	}
	if bytes.Contains(message, []byte("consumer_create_response")) {
		c.unanswered.Add(-1)
	}
	if c.unanswered.Load() <= 0 {
		c.ready.Write(c.held)
		c.held = nil
	}
}

// readNATSMessage returns a line from the server, with the payload if the line announces one.
func readNATSMessage(r *bufio.Reader) ([]byte, error) {
	line, err := r.ReadBytes('\n')
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(line, []byte("MSG ")) && !bytes.HasPrefix(line, []byte("HMSG ")) {
		return line, nil
	}
	fields := bytes.Fields(line)
	size, err := strconv.Atoi(string(fields[len(fields)-1]))
	if err != nil {
		return nil, err
	}
	payload := make([]byte, size+len("\r\n"))
	_, err = io.ReadFull(r, payload)
	return append(line, payload...), err
}
