package wire

// Codec encodes and decodes for one connection, in the version that its handshake settled.
// The package's own Encode and Parse are for what comes before that, and for values that every version reads.
// Bytes that are kept for several connections must be kept for each Version.
type Codec struct {
	Version uint16
	// Revision is the other end's.
	Revision Revision
}

// Append appends m's bytes to dst.
func (c Codec) Append(dst []byte, m Message) []byte {
	w := coder{buf: append(dst, byte(m.messageType())), version: c.Version}
	m.code(&w)
	return w.buf
}

// Encode returns m's bytes.
func (c Codec) Encode(m Message) []byte { return c.Append(make([]byte, 0, 48), m) }

// Decode decodes a message that must be of one type.
func Decode[M Message](c Codec, b []byte) (M, error) {
	m, err := c.Parse(b)
	typed, ok := m.(M)
	if err == nil && !ok {
		err = Unexpected(m)
	}
	return typed, err
}

// AppendUp appends a client's packet to dst.
func (c Codec) AppendUp(dst []byte, u *Up) []byte {
	w := coder{buf: dst, version: c.Version}
	u.code(&w)
	return w.buf
}

// ParseUp decodes a client's packet into u, reusing its storage.
func (c Codec) ParseUp(u *Up, frame []byte) error {
	u.Reset()
	r := coder{buf: frame, reading: true, version: c.Version}
	u.code(&r)
	return r.finish()
}

// AppendDown appends a relay's packet to dst.
func (c Codec) AppendDown(dst []byte, d *Down) []byte {
	w := coder{buf: dst, version: c.Version}
	d.code(&w)
	return w.buf
}

// ParseDown decodes a relay's packet into d, reusing its storage.
func (c Codec) ParseDown(d *Down, frame []byte) error {
	d.Reset()
	r := coder{buf: frame, reading: true, version: c.Version}
	d.code(&r)
	return r.finish()
}

// Oldest is the codec that every build has.
var Oldest = Codec{Version: MinVersion}
