//go:build !js

package transport

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/shared"
)

// issued is a certificate for the host "relay" that is its own authority.
type issued struct{ cert, key []byte }

func issue(t testing.TB, life time.Duration) issued {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"relay"}, NotBefore: time.Now().Add(-24 * time.Hour), NotAfter: time.Now().Add(life)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return issued{
		cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}),
		key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
	}
}

func (i issued) save(t testing.TB, dir string) ListenOptions {
	t.Helper()
	o := ListenOptions{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	must(t, os.WriteFile(o.CertFile, i.cert, 0o600))
	must(t, os.WriteFile(o.KeyFile, i.key, 0o600))
	return o
}

func (w world) dialTrusting(scheme string, i issued) (Conn, error) {
	return w.dialWith(Target{Scheme: scheme, Address: "relay:7400"}, DialOptions{Network: w.host("client"), RootCAs: i.cert})
}

func TestCertificatesAreReloaded(t *testing.T) {
	for _, scheme := range []string{schemeQUIC, schemeWSS} {
		simulated(t, func(w world) {
			dir, old, renewed := w.TempDir(), issue(w, time.Hour), issue(w, time.Hour)
			reports := make(chan error, 8)
			o := old.save(w, dir)
			o.Address, o.CertificateError = ":7400", func(err error) { reports <- err }
			r := w.relay("relay", o)
			if !r.TLS() || r.Pin() != "" {
				w.Errorf("TLS is %v and the pin %q", r.TLS(), r.Pin())
			}
			client, err := w.dialTrusting(scheme, old)
			must(w, err)
			atServer := read(await(w, r.clients))

			for phrase, bad := range map[string]issued{
				"matching pair": {renewed.cert, old.key},
				"cut short":     {slices.Concat(renewed.cert, old.cert[:100]), renewed.key},
				"not PEM":       {nil, renewed.key},
				"expired":       issue(w, -time.Hour),
			} {
				bad.save(w, dir)
				time.Sleep(4 * certificatePoll)
				mustSay(w, await(w, reports), "keeping", o.CertFile, phrase)
				_, err = w.dialTrusting(scheme, old)
				must(w, err)
			}

			renewed.save(w, dir)
			time.Sleep(3 * certificatePoll)
			_, err = w.dialTrusting(scheme, renewed)
			must(w, err)
			_, err = w.dialTrusting(scheme, old)
			mustBe(w, err, ErrCertificate)
			client.Send(goodbye)
			atServer.mustGet(w, goodbye)
			if len(reports) > 0 {
				w.Errorf("also reported: %v", <-reports)
			}
		})
	}
}

func TestPeersIgnoreAnExpiredCertificate(t *testing.T) {
	simulated(t, func(w world) {
		reports := make(chan error, 8)
		o := issue(w, -time.Hour).save(w, w.TempDir())
		o.ClusterSecret, o.CertificateError = "ours", func(err error) { reports <- err }
		r, other := w.relay("relay", o), w.relay("other", ListenOptions{ClusterSecret: "ours"})
		mustSay(w, await(w, reports), "expired", "renew")
		_, err := other.DialPeer(w.Context(), r.Addr().String())
		must(w, err)
		_, err = r.DialPeer(w.Context(), other.Addr().String())
		must(w, err)

		pinned := other.target(schemeQUIC)
		pinned.Pin = other.Pin()
		_, err = w.dial(pinned)
		if err != nil || pinned.Pin == "" || other.TLS() {
			w.Errorf("with no files: pin %q, TLS %v, %v", pinned.Pin, other.TLS(), err)
		}
	})
}

func TestPEMHoweverSaved(t *testing.T) {
	for name, save := range map[string]func([]byte) []byte{
		"Notepad": func(text []byte) []byte {
			return append([]byte("\ufeff"), bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))...)
		},
		"UTF-16": func(text []byte) []byte {
			return slices.Concat([]byte("\xff\xfe"), bytes.Join(bytes.Split(text, nil), []byte{0}), []byte{0})
		},
		"joined with no line end": func(text []byte) []byte { return slices.Concat(bytes.TrimSpace(text), text) },
		"from a .pfx":             func(text []byte) []byte { return append([]byte("Bag Attributes\n  name: é\n"), text...) },
	} {
		t.Run(name, func(t *testing.T) {
			simulated(t, func(w world) {
				i := issue(w, time.Hour)
				i = issued{save(i.cert), save(i.key)}
				o := i.save(w, w.TempDir())
				o.Address = ":7400"
				w.relay("relay", o)
				_, err := w.dialTrusting(schemeWSS, i)
				must(w, err)
			})
		})
	}
}

func TestBadCertificatesStopTheStart(t *testing.T) {
	good := issue(t, time.Hour)
	locked := bytes.ReplaceAll(good.key, []byte("PRIVATE"), []byte("ENCRYPTED PRIVATE"))
	for phrase, o := range map[string]ListenOptions{
		"give both":      {CertFile: "cert.pem"},
		"cannot be read": {CertFile: filepath.Join(t.TempDir(), "none"), KeyFile: "none"},
		"file's path":    {CertFile: "cert.pem", KeyFile: string(good.key)},
		"not PEM":        issued{pattern(300), good.key}.save(t, t.TempDir()),
		"passphrase":     issued{good.cert, locked}.save(t, t.TempDir()),
		"switched":       issued{good.key, good.cert}.save(t, t.TempDir()),
		"matching pair":  issued{good.cert, issue(t, time.Hour).key}.save(t, t.TempDir()),
	} {
		o.Address = "127.0.0.1:0"
		_, err := Listen(o)
		mustBe(t, err, shared.ErrInvalid)
		mustSay(t, err, phrase)
		if strings.Contains(err.Error(), string(good.key[30:60])) {
			t.Errorf("%s: the error quotes the key", phrase)
		}
	}
}

func TestTLSOnRealSockets(t *testing.T) {
	w := world{T: t}
	i := issue(w, time.Hour)
	r := w.relay("relay", i.save(w, w.TempDir()))
	client, server := w.connect(r, schemeWSS)
	server.Send(pattern(100_000))
	read(client).mustGet(w, pattern(100_000))

	_, err := w.dialWith(r.target(schemeWSS), DialOptions{RootCAs: issue(w, time.Hour).cert})
	mustBe(w, err, ErrCertificate) // even on loopback
	_, err = w.dialWith(r.target(schemeWSS), DialOptions{RootCAs: i.key})
	mustBe(w, err, shared.ErrInvalid)

	_, err = w.dial(r.target(schemeWS))
	mustSay(w, err, "use wss://")
	if answer := w.request(r, "Cookie: "+strings.Repeat("a", 8000)); !strings.Contains(answer, "use wss://") {
		w.Errorf("plain HTTP got %q", answer)
	}
}

// request sends a plain GET with one more header, and returns all of the answer.
func (w world) request(r *testRelay, header string) string {
	w.Helper()
	conn, err := orSystem(w.host("client")).Dial(w.Context(), r.Addr().String())
	must(w, err)
	defer func() { _ = conn.Close() }()
	_, err = io.WriteString(conn, "GET / HTTP/1.1\r\nHost: relay\r\n"+header+"\r\n\r\n")
	must(w, err)
	answer, err := io.ReadAll(conn)
	must(w, err)
	return string(answer)
}
