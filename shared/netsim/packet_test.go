package netsim_test

import (
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAddresses(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		a, b := n.Host("a"), n.Host("b")
		server, err := b.ListenPacket("b:7400")
		must(t, err)
		for address, from := range map[string]*netsim.Host{
			"b:7400": a, server.LocalAddr().String(): a, "localhost:7400": b, "127.0.0.1:7400": b,
		} {
			addrs, err := from.ResolvePacket(t.Context(), address)
			must(t, err)
			if udp, ok := addrs[0].(*net.UDPAddr); !ok || !udp.IP.IsLoopback() {
				t.Errorf("%s is %v", address, addrs)
			}
			_, err = socket(t, from).WriteTo([]byte(address), addrs[0])
			must(t, err)
			mustReceive(t, server, address)
		}

		_, err = b.ListenPacket(":7400")
		mustBe(t, err, syscall.EADDRINUSE)
		_, err = a.ListenPacket("b:7401")
		mustBe(t, err, syscall.EADDRNOTAVAIL)
		if _, err = a.ResolvePacket(t.Context(), "c:1"); err == nil {
			t.Error("found a host that does not exist")
		}
	})
}

func TestMostSpecificConditionsApply(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		n.SetDefault(netsim.Conditions{Delay: 50 * ms})
		n.SetHost("a", netsim.Conditions{Delay: 20 * ms})
		n.SetHost("e", netsim.Conditions{Delay: 30 * ms})
		n.SetLink("b", "a", netsim.Conditions{Delay: 10 * ms})
		for hosts, want := range map[string]time.Duration{"ab": 10 * ms, "ba": 10 * ms, "ca": 20 * ms, "ae": 30 * ms, "bc": 50 * ms, "aa": 0} {
			from, to := socket(t, n.Host(hosts[:1])), socket(t, n.Host(hosts[1:]))
			start := time.Now()
			send(t, from, to, "x")
			mustReceive(t, to, "x")
			if got := time.Since(start); got != want {
				t.Errorf("%s took %v, want %v", hosts, got, want)
			}
		}
	})
}

// thousand returns what arrives of a thousand numbered packets, and how many were counted as dropped.
func thousand(t *testing.T, seed uint64, c netsim.Conditions) (arrived []string, dropped int) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := netsim.New(seed)
		defer n.Close()
		n.SetDefault(c)
		a, b := socket(t, n.Host("a")), socket(t, n.Host("b"))
		for i := range 1000 {
			send(t, a, b, strconv.Itoa(1000+i))
		}
		arrived, dropped = drain(t, b), int(n.Host("a").Traffic().Dropped)
	})
	return arrived, dropped
}

func TestEachFault(t *testing.T) {
	if got, _ := thousand(t, 1, netsim.Conditions{Delay: ms}); len(got) != 1000 || !slices.IsSorted(got) {
		t.Error("delay alone lost or reordered packets")
	}
	if got, _ := thousand(t, 1, netsim.Conditions{Jitter: ms}); len(got) != 1000 || slices.IsSorted(got) {
		t.Error("jitter lost packets, or reordered none")
	}
	if got, dropped := thousand(t, 1, netsim.Conditions{Loss: 0.25}); dropped < 200 || dropped > 300 || len(got)+dropped != 1000 {
		t.Errorf("25%% loss let %d through and dropped %d", len(got), dropped)
	}
	if got, _ := thousand(t, 1, netsim.Conditions{Duplicate: 0.25}); len(got) < 1200 || len(got) > 1300 {
		t.Errorf("25%% duplication gave %d", len(got))
	}
	// Each takes 1 ms, so a quarter of a second of them can queue behind the first.
	if got, dropped := thousand(t, 1, netsim.Conditions{Bandwidth: 32_000}); len(got) != 251 || got[250] != "1250" || dropped != 749 {
		t.Errorf("a narrow link let %d through and dropped %d", len(got), dropped)
	}
}

func TestSeedFixesTheFaults(t *testing.T) {
	c := netsim.Conditions{Jitter: 10 * ms, Loss: 0.2, Duplicate: 0.2}
	first, _ := thousand(t, 7, c)
	again, _ := thousand(t, 7, c)
	other, _ := thousand(t, 8, c)
	if !slices.Equal(first, again) || slices.Equal(first, other) {
		t.Error("runs do not follow their seeds")
	}
}

func TestCutsDropPackets(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		n.SetDefault(netsim.Conditions{Delay: 10 * ms})
		a, b := socket(t, n.Host("a")), socket(t, n.Host("b"))
		send(t, a, b, "in flight")
		n.Cut("b", "a")
		send(t, a, b, "cut")
		n.Isolate("b")
		n.Mend("a", "b")
		send(t, a, b, "isolated")
		n.Rejoin("b")
		send(t, a, b, "rejoined")
		mustReceive(t, b, "rejoined")
		n.Cut("a", "b")
		n.Isolate("a")
		n.Heal()
		send(t, a, b, "healed")
		mustReceive(t, b, "healed")
		if got := n.Host("a").Traffic().Dropped; got != 3 {
			t.Errorf("dropped %d", got)
		}
	})
}

func TestOneWayCutDropsPacketsOneWay(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		a, b := socket(t, n.Host("a")), socket(t, n.Host("b"))
		for _, undo := range []func(){n.Heal, func() { n.Mend("a", "b") }, func() { n.Mend("b", "a") }} {
			n.CutOneWay("a", "b")
			send(t, a, b, "cut")
			send(t, b, a, "back")
			mustReceive(t, a, "back")
			undo()
			send(t, a, b, "mended")
			mustReceive(t, b, "mended")
		}
	})
}

func TestPacketMeetsItsFaultsOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		n.SetDefault(netsim.Conditions{Delay: 10 * ms, Duplicate: 1})
		a, b := socket(t, n.Host("a")), socket(t, n.Host("b"))
		send(t, a, b, "one")
		send(t, a, b, "two")
		must(t, a.Close()) // What is in flight still arrives.
		for _, want := range []string{"one", "one", "two", "two"} {
			mustReceive(t, b, want)
		}
		sent, received := n.Host("a").Traffic(), n.Host("b").Traffic()
		if sent != (netsim.Traffic{BytesSent: 2 * 31, PacketsSent: 2}) || received != (netsim.Traffic{BytesReceived: 4 * 31}) {
			t.Errorf("counted %+v and %+v", sent, received)
		}
	})
}

func TestClosedPortCanBeOpenedAgainAtOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		n.SetDefault(netsim.Conditions{Delay: time.Hour})
		a, b := socket(t, n.Host("a")), socket(t, n.Host("b"))
		send(t, a, b, "slow")
		must(t, a.Close())
		_, err := n.Host("a").ListenPacket(a.LocalAddr().String())
		must(t, err)
	})
}

func TestUnreadPacketsAreBounded(t *testing.T) {
	inMemory(t, func(t *testing.T, n *netsim.Net) {
		a, b := socket(t, n.Host("a")), socket(t, n.Host("b"))
		for range 100 {
			send(t, a, b, strings.Repeat("x", 60_000))
		}
		if got, dropped := len(drain(t, b)), int(n.Host("a").Traffic().Dropped); dropped == 0 || got+dropped != 100 {
			t.Errorf("kept %d and dropped %d", got, dropped)
		}
	})
}

func TestPacketReadsEnd(t *testing.T) {
	onBoth(t, func(t *testing.T, n *netsim.Net) {
		c := socket(t, n.Host("a"))
		must(t, c.SetDeadline(time.Now().Add(ms)))
		_, _, err := c.ReadFrom(make([]byte, 1))
		mustBe(t, err, os.ErrDeadlineExceeded)

		must(t, c.SetDeadline(time.Time{}))
		time.AfterFunc(ms, n.Close)
		_, _, err = c.ReadFrom(make([]byte, 1))
		mustBe(t, err, net.ErrClosed)
		_, err = n.Host("a").ListenPacket(":0")
		mustBe(t, err, net.ErrClosed)
	})
}

func TestOutsidePacketsMeetFaultsBothWays(t *testing.T) {
	n := netsim.Loopback(1)
	defer n.Close()
	outside, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer func() { _ = outside.Close() }()
	ours := socket(t, n.Host("a"))
	send(t, outside, ours, "direct")
	mustReceive(t, ours, "direct")

	n.SetLink("a", "", netsim.Conditions{Duplicate: 1})
	for _, text := range []string{"first", "second"} {
		send(t, outside, ours, text)
		send(t, ours, outside, text)
		for range 2 {
			mustReceive(t, ours, text)
			mustReceive(t, outside, text)
		}
	}
}
