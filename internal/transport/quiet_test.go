//go:build !js

package transport

import (
	"bytes"
	"log"
	"net"
	"os"
	"testing"

	"github.com/quic-go/quic-go"
)

func TestSmallSocketBuffersAreNotLogged(t *testing.T) {
	if _, chosen := os.LookupEnv(quietVariable); chosen {
		t.Skip(quietVariable, "is set")
	}
	var logged bytes.Buffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	simulated(t, func(w world) {
		socket, err := w.host("relay").ListenPacket(":0")
		must(w, err)
		must(w, (&quic.Transport{Conn: struct{ net.PacketConn }{socket}}).Close())
	})
	if logged.Len() > 0 {
		t.Errorf("logged %q", &logged)
	}
}
