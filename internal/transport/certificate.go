//go:build !js

package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/shared"
)

const (
	// certificatePoll is how often the files are read. Their contents are compared, since times
	// and sizes miss a swapped link or a restored copy.
	certificatePoll = 500 * time.Millisecond
	// maxPEM is far above any chain, and keeps a wrong path from filling memory.
	maxPEM = 1 << 20
)

// certificateFiles is an operator's certificate, kept up to date with its files.
type certificateFiles struct {
	certPath, keyPath string
	current           atomic.Pointer[tls.Certificate]

	// These belong to watch.
	seen, tried   reading
	expiryIsKnown bool
}

// reading is what the files held at one moment, or why they could not be read.
type reading struct{ cert, key, failure string }

// openCertificate returns nil if there are no files.
func openCertificate(certPath, keyPath string) (*certificateFiles, error) {
	switch {
	case certPath == "" && keyPath == "":
		return nil, nil
	case certPath == "" || keyPath == "":
		return nil, fmt.Errorf("%w: a certificate file and a key file go together: give both, or one file twice if it holds both", shared.ErrInvalid)
	case strings.Contains(certPath+keyPath, "-----BEGIN"): // Any other error would quote the key.
		return nil, fmt.Errorf("%w: the certificate or key is given as PEM text: save it, and give the file's path", shared.ErrInvalid)
	}
	f := &certificateFiles{certPath: certPath, keyPath: keyPath}
	f.seen = f.read()
	f.tried = f.seen
	certificate, err := f.parse(f.seen)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", shared.ErrInvalid, err)
	}
	f.current.Store(certificate)
	return f, nil
}

func (f *certificateFiles) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return f.current.Load(), nil
}

// watch reloads until ctx ends, and reports each trouble once.
func (f *certificateFiles) watch(ctx context.Context, report func(error)) {
	ticker := time.NewTicker(certificatePoll)
	defer ticker.Stop()
	for {
		if err := f.checkExpiry(f.current.Load()); err != nil && !f.expiryIsKnown {
			f.expiryIsKnown = true
			report(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := f.reload(); err != nil {
			report(fmt.Errorf("keeping the certificate in use: %w", err))
		}
	}
}

// reload acts only on what it has read twice running: a renewal writes two files, and a chain that
// is cut between certificates looks whole.
func (f *certificateFiles) reload() error {
	before := f.seen
	if f.seen = f.read(); f.seen != before || f.seen == f.tried {
		return nil
	}
	f.tried = f.seen
	certificate, err := f.parse(f.seen)
	if err == nil {
		err = f.checkExpiry(certificate)
	}
	if err == nil {
		f.current.Store(certificate)
		f.expiryIsKnown = false
	}
	return err
}

func (f *certificateFiles) checkExpiry(c *tls.Certificate) error {
	if end := c.Leaf.NotAfter; time.Now().After(end) {
		return fmt.Errorf("the certificate from %s expired at %s: renew it", f.certPath, end.UTC().Format(time.RFC3339))
	}
	return nil
}

func (f *certificateFiles) read() reading {
	cert, err := readPEM(f.certPath)
	if err != nil {
		return reading{failure: fmt.Sprintf("the certificate file %s %v", f.certPath, err)}
	}
	key, err := readPEM(f.keyPath)
	if err != nil {
		return reading{failure: fmt.Sprintf("the key file %s %v", f.keyPath, err)}
	}
	return reading{cert: string(cert), key: string(key)}
}

func (f *certificateFiles) parse(r reading) (*tls.Certificate, error) {
	if r.failure != "" {
		return nil, errors.New(r.failure)
	}
	certificate, err := tls.X509KeyPair([]byte(r.cert), []byte(r.key))
	if err == nil {
		certificate.Leaf, err = x509.ParseCertificate(certificate.Certificate[0])
	}
	if err != nil {
		return nil, fmt.Errorf("%s and %s are not a certificate and its key: give a matching pair, with the relay's own certificate first (%w)",
			f.certPath, f.keyPath, err)
	}
	return &certificate, nil
}

// readPEM's errors follow the file's name.
func readPEM(path string) ([]byte, error) {
	var text []byte
	file, err := os.Open(path)
	if err == nil {
		text, err = io.ReadAll(io.LimitReader(file, maxPEM))
		_ = file.Close()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot be read: check the path, and that the relay's user may read it (%w)", err)
	}
	return cleanPEM(text)
}
