//go:build !js

package transport

import (
	"errors"
	"net"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

var goodbye = []byte("goodbye")

func TestMessagesOfEverySizeArriveInOrder(t *testing.T) {
	everywhere(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		atClient, atServer := read(client), read(server)
		sizes := []int{0, 1, 125, 126, 127, 128, readBuffer, chunkSize, chunkSize + 1, 65_535, 65_536, MaxMessage, 5}
		for _, size := range sizes {
			server.Send(pattern(size))
			client.Send(pattern(size))
		}
		for _, size := range sizes {
			atClient.mustGet(w, pattern(size))
			atServer.mustGet(w, pattern(size))
		}
	})
}

func TestDatagramsArrive(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		if client.Datagrams() != (scheme == schemeQUIC) {
			w.Errorf("Datagrams() = %v", client.Datagrams())
		}
		atClient, atServer := read(client), read(server)
		for _, size := range []int{1, MaxDatagram, MaxDatagram + 1} {
			client.SendDatagram(pattern(size))
			server.SendDatagram(pattern(size))
			atServer.mustGet(w, pattern(size))
			atClient.mustGet(w, pattern(size))
		}
	})
}

func TestAnEmptyDatagramIsIgnored(t *testing.T) {
	simulated(t, func(w world) {
		client, server := w.pair(schemeQUIC)
		atServer := read(server)
		client.SendDatagram(nil)
		client.SendDatagram(goodbye)
		atServer.mustGet(w, goodbye)
	})
}

func TestMessagesSurviveABadLink(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		w.net.SetDefault(netsim.Conditions{Delay: 20 * time.Millisecond, Jitter: 20 * time.Millisecond, Loss: 0.2, Duplicate: 0.1})
		atServer := read(server)
		for size := range 200 {
			client.Send(pattern(size))
			time.Sleep(5 * time.Millisecond)
		}
		for size := range 200 {
			atServer.mustGet(w, pattern(size))
		}
	})
}

func TestConcurrentSendersDoNotMix(t *testing.T) {
	everywhere(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		atClient := read(client)
		read(server)
		var senders sync.WaitGroup
		for range 4 {
			senders.Go(func() {
				for range 50 {
					server.Send(pattern(700))
				}
			})
		}
		senders.Wait()
		for range 200 {
			atClient.mustGet(w, pattern(700))
		}
	})
}

func TestGoodbyeArrives(t *testing.T) {
	everywhere(t, func(w world, scheme string) {
		r := w.relay("relay", ListenOptions{})
		for _, relayLeaves := range []bool{false, true} {
			leaver, stayer := w.connect(r, scheme)
			if relayLeaves {
				leaver, stayer = stayer, leaver
			}
			stayer.Send(pattern(5000)) // Unread input is what makes TCP reset.
			atStayer := read(stayer)
			leaver.Send(pattern(30_000))
			leaver.Send(goodbye)
			leaver.Close()
			leaver.Send([]byte("too late"))

			atStayer.mustGet(w, pattern(30_000))
			atStayer.mustGet(w, goodbye)
			mustBe(w, await(w, atStayer.ended), ErrHungUp)
			await(w, leaver.Done())
			await(w, stayer.Done())
			if len(atStayer.messages) > 0 {
				w.Error("a message sent after Close arrived")
			}
		}
	})
}

func TestGoodbyeCanFollowAFailedHandler(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		atClient := read(client)
		client.SendDatagram([]byte("nonsense"))
		client.SendDatagram([]byte("more"))
		calls, refusal := 0, errors.New("no")
		mustBe(w, server.Receive(func([]byte) error { calls++; return refusal }), refusal)
		server.Send(goodbye)
		server.Close()
		atClient.mustGet(w, goodbye)
		if calls != 1 {
			w.Errorf("handle was called %d times", calls)
		}
	})
}

func TestCloseIsPrompt(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(w world, server Conn)
		within  time.Duration
	}{
		"healthy link":      {func(_ world, server Conn) { read(server) }, 100 * time.Millisecond},
		"both ends at once": {func(_ world, server Conn) { server.Close() }, 100 * time.Millisecond},
		"dead link":         {func(w world, _ Conn) { w.net.Isolate("relay") }, time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			eachScheme(t, func(w world, scheme string) {
				client, server := w.pair(scheme)
				atClient := read(client)
				synctest.Wait()
				c.prepare(w, server)
				start := time.Now()
				client.Send(goodbye)
				client.Close()
				mustBe(w, await(w, atClient.ended), net.ErrClosed)
				if waited := time.Since(start); waited > 0 {
					w.Errorf("Receive returned after %v", waited)
				}
				await(w, client.Done())
				if waited := time.Since(start); waited > c.within {
					w.Errorf("Done after %v", waited)
				}
			})
		})
	}
}

func TestFrozenReaderOverflowsAndDelaysNobody(t *testing.T) {
	everywhere(t, func(w world, scheme string) {
		r := w.relay("relay", ListenOptions{})
		frozen, toFrozen := w.connect(r, scheme)
		healthy, toHealthy := w.connect(r, scheme)
		fromFrozen, atHealthy := read(toFrozen), read(healthy)
		read(toHealthy)
		before, big := Overflows(), pattern(MaxMessage)
		for sent := 0; Overflows() == before; sent++ {
			if sent > 100 || toFrozen.Queued() > MaxQueued {
				w.Fatalf("%d bytes queued after %d messages", toFrozen.Queued(), sent)
			}
			toFrozen.Send(big)
			toHealthy.Send(goodbye)
			atHealthy.mustGet(w, goodbye)
		}
		mustBe(w, await(w, fromFrozen.ended), ErrOverflow)
		await(w, toFrozen.Done())
		frozen.Close()
	})
}

func TestBurstWaitsForASlowReader(t *testing.T) {
	everywhere(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		big := pattern(MaxMessage)
		for range 3 {
			server.Send(big)
		}
		atClient := read(client)
		for range 3 {
			atClient.mustGet(w, big)
		}
		read(server)
	})
}

func TestDatagramsPassABlockedStream(t *testing.T) {
	simulated(t, func(w world) {
		client, server := w.pair(schemeQUIC)
		w.net.SetDefault(netsim.Conditions{Delay: 20 * time.Millisecond, Bandwidth: 100_000})
		atClient := read(client)
		server.Send(pattern(MaxMessage))
		time.Sleep(100 * time.Millisecond)
		server.SendDatagram(goodbye)
		atClient.mustGet(w, goodbye)
		if server.Queued() == 0 {
			w.Error("the stream was not blocked")
		}
	})
}

func TestFullDatagramQueueDropsItsOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sent := make(chan byte)
		q := newDatagramQueue(func(msg []byte) error { sent <- msg[0]; return nil }, func() {})
		before := Dropped()
		for i := range byte(maxDatagrams + 11) {
			q.put([]byte{i})
			synctest.Wait()
		}
		<-sent // the one that was already with quic-go
		for want := byte(11); want < maxDatagrams+11; want++ {
			if got := <-sent; got != want {
				t.Fatalf("sent %d, want %d", got, want)
			}
		}
		if got := Dropped() - before; got != 10 {
			t.Errorf("counted %d drops, want 10", got)
		}
	})
}

func TestCloseFreesABlockedDatagramSender(t *testing.T) {
	simulated(t, func(w world) {
		client, _ := w.pair(schemeQUIC)
		w.net.Isolate("relay")
		for range 1000 {
			client.SendDatagram(pattern(MaxDatagram))
			synctest.Wait()
		}
		client.Close()
		await(w, client.Done())
	})
}

func TestTooLongAMessageEndsTheConnection(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		read(server)
		client.Send(make([]byte, MaxMessage+1))
		mustBe(w, await(w, read(client).ended), shared.ErrLimit)
	})
}

func TestSilenceEndsQUICInTheEnd(t *testing.T) {
	simulated(t, func(w world) {
		client, _ := w.pair(schemeQUIC)
		w.net.Isolate("relay")
		mustSay(w, await(w, read(client).ended), "nothing heard")
	})
}

func TestRestartedRelayResetsOldClients(t *testing.T) {
	simulated(t, func(w world) {
		id, err := LoadIdentity("")
		must(w, err)
		o := ListenOptions{Address: ":7400", Identity: id}
		r := w.relay("relay", o)
		client, _ := w.connect(r, schemeQUIC)
		time.Sleep(time.Second)
		w.net.Isolate("relay")
		r.stop()
		w.net.Heal()
		w.relay("relay", o)
		client.Send(pattern(100))
		mustSay(w, await(w, read(client).ended), "restarted")
	})
}

func TestAReplyCarriesItsAcknowledgement(t *testing.T) {
	simulated(t, func(w world) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // With more, QUIC's goroutine now and then makes the packet first.
		client, server := w.pair(schemeQUIC)
		atClient, atServer := read(client), read(server)
		sent := func() uint64 { return server.(*quicConn).conn.ConnectionStats().PacketsSent }
		exchange := func(times int) {
			for range times {
				client.SendDatagram(goodbye)
				atServer.mustGet(w, goodbye)
				server.SendDatagram(goodbye)
				atClient.mustGet(w, goodbye)
				time.Sleep(50 * time.Millisecond)
			}
		}
		exchange(40) // until the handshake and the search for the largest packet are over
		before := sent()
		exchange(100)
		w.Log(sent() - before)
		if got := sent() - before; got > 125 { // It would be 200.
			w.Errorf("100 replies took %d packets", got)
		}
		server.Send(goodbye)
		atClient.mustGet(w, goodbye)
	})
}
