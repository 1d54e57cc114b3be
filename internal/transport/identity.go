//go:build !js

package transport

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/quic-go/quic-go"
)

// identityFile holds both key and certificate, so that one step puts both in place.
const identityFile = "identity.pem"

// Identity is a relay's key and self-signed certificate.
type Identity struct {
	certificate tls.Certificate
	key         []byte // PKCS #8
	kept        bool
}

// Kept reports whether the identity is from an earlier run.
func (id *Identity) Kept() bool { return id.kept }

// LoadIdentity returns the identity kept in dir, making it and dir if need be. Processes that
// start at once get the same one. With an empty dir it makes a new one, and keeps it nowhere.
func LoadIdentity(dir string) (*Identity, error) {
	if dir == "" {
		text, err := generateIdentity()
		if err != nil {
			return nil, err
		}
		return parseIdentity(text)
	}
	path := filepath.Join(dir, identityFile)
	text, err := os.ReadFile(path)
	kept := err == nil
	if errors.Is(err, fs.ErrNotExist) {
		if err = createIdentity(path); err == nil {
			text, err = os.ReadFile(path)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot keep the relay's certificate in %s: choose a directory that it can read and write (%w)", dir, err)
	}
	id, err := parseIdentity(text)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: restore it, or delete it to get a new certificate and pin (%w)", path, err)
	}
	id.kept = kept
	return id, nil
}

// Pin returns a short hash of the public key, safe to put in a URL.
func (id *Identity) Pin() string { return pinOf(id.certificate.Leaf) }

// resetKey survives a restart, so that the new process can tell the old one's clients to give up.
// It depends on the address, or relays that share an identity could reset each other's clients.
func (id *Identity) resetKey(addr netip.AddrPort) *quic.StatelessResetKey {
	mac := hmac.New(sha256.New, id.key)
	mac.Write([]byte("driftless stateless reset " + addr.String()))
	return (*quic.StatelessResetKey)(mac.Sum(nil))
}

func parseIdentity(text []byte) (*Identity, error) {
	certificate, err := tls.X509KeyPair(text, text)
	if err != nil {
		return nil, err
	}
	if certificate.Leaf, err = x509.ParseCertificate(certificate.Certificate[0]); err != nil {
		return nil, err
	}
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	if err != nil {
		return nil, err
	}
	return &Identity{certificate: certificate, key: key}, nil
}

// generateIdentity makes a certificate that never expires: it is trusted by its pin or not at all.
func generateIdentity() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "Driftless relay"},
		DNSNames:    []string{"localhost"},
		NotBefore:   time.Unix(0, 0),
		NotAfter:    time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	return append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), nil
}

// createIdentity puts a whole new file at path, unless another process gets there first.
func createIdentity(path string) error {
	text, err := generateIdentity()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), identityFile+".*") // with mode 0600
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.Write(text)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link never replaces a file. Some file systems have only the rename.
	if os.Link(draft.Name(), path) == nil {
		return nil
	}
	if _, err := os.Lstat(path); err == nil {
		return nil
	}
	return os.Rename(draft.Name(), path)
}
