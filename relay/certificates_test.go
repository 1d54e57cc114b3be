package relay_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

// issued is a certificate and its key.
type issued struct {
	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// issue makes a certificate for some hosts or, with no issuer, an authority.
func issue(t *testing.T, issuer *issued, hosts ...net.IP) *issued {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	template := &x509.Certificate{IPAddresses: hosts, NotBefore: time.Unix(0, 0), NotAfter: time.Now().AddDate(1, 0, 0)}
	if issuer == nil {
		template.Subject, template.KeyUsage = pkix.Name{CommonName: "authority"}, x509.KeyUsageCertSign
		template.IsCA, template.BasicConstraintsValid = true, true
		issuer = &issued{template, key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.certificate, key.Public(), issuer.key)
	Must(t, err)
	certificate, err := x509.ParseCertificate(der)
	Must(t, err)
	return &issued{certificate, key}
}

func (i *issued) pem() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: i.certificate.Raw})
}

// served returns a group of two relays that both have the certificate.
func (i *issued) served(t *testing.T) gametest.Config {
	key, err := x509.MarshalPKCS8PrivateKey(i.key)
	Must(t, err)
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	Must(t, os.WriteFile(certFile, i.pem(), 0o600))
	Must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	return gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) { cfg.CertFile, cfg.KeyFile = certFile, keyFile }}
}

func TestTheOptionsSayWhichCertificatesAreTrusted(t *testing.T) {
	authority := issue(t, nil)
	// The first two simulated hosts. They are on loopback, where a client verifies only if it is given authorities.
	right, wrong := issue(t, authority, net.IPv4(127, 1, 0, 1), net.IPv4(127, 1, 0, 2)), issue(t, authority, net.IPv6loopback)
	trusting, distrusting := clientsdk.WithRootCAs(authority.pem()), clientsdk.WithRootCAs(issue(t, nil).pem())
	type options = []clientsdk.Option
	for name, c := range map[string]struct {
		relays  *issued
		options options
		want    error
	}{
		"its authority":     {right, options{trusting}, nil},
		"another authority": {right, options{distrusting}, clientsdk.ErrCertificate},
		"another host's":    {wrong, options{trusting}, clientsdk.ErrCertificate},
		"no PEM":            {right, options{clientsdk.WithRootCAs([]byte("ca.pem"))}, clientsdk.ErrInvalid},
		"no verifying":      {wrong, options{distrusting, clientsdk.InsecureSkipVerify()}, nil},
	} {
		for _, scheme := range []string{"quic", "wss"} {
			t.Run(name+" over "+scheme, func(t *testing.T) {
				gametest.Run(t, c.relays.served(t), func(t *testing.T, w *World) {
					ana, err := w.JoinURL(scheme+"://"+w.Cluster.Relay(1).Addr()+"/test", c.options...)
					if c.want != nil {
						MustMatch(t, err, c.want)
						return
					}
					Must(t, err)
					w.CatchUp()
					w.Crash(1)
					w.Await(10*time.Second, "ana is on relay 2", func() bool { return ana.Status().Relay == 2 })
				})
			})
		}
	}
}
