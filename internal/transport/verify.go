//go:build !js

package transport

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"

	"github.com/driftless-go/driftless/shared"
)

var errWrongPin = fmt.Errorf("%w: its key does not match the pin in the URL: use the URL that the relay prints now", ErrCertificate)

// pinOf hashes the key alone, so that a pin outlives a renewed certificate.
func pinOf(certificate *x509.Certificate) string {
	hash := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return pinEncoding.EncodeToString(hash[:pinSize])
}

// trust is which certificates a dial takes if its target has no pin.
type trust struct {
	all   bool
	roots *x509.CertPool // nil for the system's
}

func newTrust(o DialOptions) (trust, error) {
	if o.RootCAs == nil {
		return trust{all: o.InsecureSkipVerify}, nil
	}
	text, err := cleanPEM(o.RootCAs)
	if err != nil {
		return trust{}, fmt.Errorf("%w: the list of root certificates %w", shared.ErrInvalid, err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return trust{}, fmt.Errorf("%w: the list of root certificates has none: pass the authority's certificate, not a key", shared.ErrInvalid)
	}
	return trust{all: o.InsecureSkipVerify, roots: roots}, nil
}

// clientTLS says how to check the relay that t names and that was found at remote.
func clientTLS(t Target, remote net.Addr, check trust) *tls.Config {
	host, _, _ := net.SplitHostPort(t.Address) // It has been resolved, so it is well formed.
	config := &tls.Config{
		MinVersion:         tls.VersionTLS12,
		ServerName:         host,
		RootCAs:            check.roots,
		InsecureSkipVerify: check.all || t.Pin != "" || (check.roots == nil && addrPort(remote).Addr().IsLoopback()),
	}
	if t.Pin != "" {
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || pinOf(state.PeerCertificates[0]) != t.Pin {
				return errWrongPin
			}
			return nil
		}
	}
	return config
}
