//go:build !js

package transport

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
)

var errWrongPin = fmt.Errorf("%w: its key does not match the pin in the URL: use the URL that the relay prints now", ErrCertificate)

// pinOf hashes the key alone, so that a pin outlives a renewed certificate.
func pinOf(certificate *x509.Certificate) string {
	hash := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return pinEncoding.EncodeToString(hash[:pinSize])
}

// clientTLS says how to check the relay that t names and that was found at remote.
func clientTLS(t Target, remote net.Addr, insecure bool) *tls.Config {
	host, _, _ := net.SplitHostPort(t.Address) // It has been resolved, so it is well formed.
	config := &tls.Config{
		MinVersion:         tls.VersionTLS12,
		ServerName:         host,
		InsecureSkipVerify: insecure || t.Pin != "" || addrPort(remote).Addr().IsLoopback(), //nolint:gosec // See Dial.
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
