package service_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/service"
)

const (
	// prompt is far less than the grace, and far more than a stop takes on a busy machine.
	prompt = 10 * time.Second
	// moment is the most that a stop takes in a bubble, if it waits for nothing.
	moment = 100 * time.Millisecond

	plainRequest = "GET / HTTP/1.1\r\nHost: example.com\r\n\r\n"
)

var hello = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") })

func send(t *testing.T, c net.Conn) {
	_, err := io.WriteString(c, plainRequest)
	require.NoError(t, err)
}

func requireAnswer(t *testing.T, c net.Conn) {
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, "hello", string(body))
}

func TestAHandlerIsWaitedForEvenIfItsClientHasLeft(t *testing.T) {
	for _, p := range protocols {
		t.Run(p.name, func(t *testing.T) {
			ctx, leave := context.WithCancel(t.Context())
			draining, outlasted := make(chan struct{}), make(chan bool, 1)
			var r *rig
			r = newRig(t, newLoopback(t), p, http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
				assert.Equal(t, p.major, request.ProtoMajor)
				leave()
				<-draining
				outlasted <- r.dbOutlasts(moment)
			}))
			r.server.RegisterOnShutdown(func() { close(draining) })
			c := r.start().connect()
			request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url(), nil)
			require.NoError(t, err)
			_, err = r.clientOn(func() (net.Conn, error) { return c, nil }).Do(request) //nolint:bodyclose // there is no response
			require.ErrorIs(t, err, context.Canceled)
			_ = c.Close()

			r.stop()
			r.endsCleanly(prompt)
			assert.True(t, <-outlasted)
		})
	}
}

func TestARequestInFlightIsNotCancelledAndTheStopEndsWithIt(t *testing.T) {
	for _, p := range protocols {
		testkit.Bubble(t, p.name, func(t *testing.T) {
			r := newRig(t, newPipes(), p, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				<-time.After(10 * time.Second)
				fmt.Fprint(w, request.Context().Err())
			})).start()
			reply := get(r.client, r.url())
			synctest.Wait()
			r.stop()
			body, err := reply.Wait()
			require.NoError(t, err)
			assert.Equal(t, "<nil>", body)
			r.endsCleanly(10*time.Second + moment)
		})
	}
}

func TestAClientThatHasConnectedMaySendItsRequestAfterTheStop(t *testing.T) {
	for _, p := range protocols {
		t.Run(p.name, func(t *testing.T) {
			r := newRig(t, newLoopback(t), p, hello).start()
			c := r.connect()
			r.stop()
			require.Eventually(t, func() bool { // until the listener is closed
				other, err := r.dial()
				return err != nil || other.Close() != nil
			}, prompt, 50*time.Millisecond)
			body, err := get(r.clientOn(func() (net.Conn, error) { return c, nil }), r.url()).Wait()
			require.NoError(t, err)
			assert.Equal(t, "hello", body)
			r.endsCleanly(prompt)
		})
	}
}

func TestAConnectionThatSendsNoRequestGetsASecond(t *testing.T) {
	const preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + "\x00\x00\x00\x04\x00\x00\x00\x00\x00" // and empty settings
	for name, c := range map[string]struct {
		protocol
		greeting string
	}{
		"silent": {http1, ""}, "half a request": {http1, "GET / HT"}, "a late handshake": {http2, preface}, "a late preface": {h2c, preface},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			r := newRig(t, newPipes(), c.protocol, hello).start()
			conn := r.connect()
			r.stop()
			<-time.After(150 * time.Millisecond)
			if c.scheme == "https" {
				config := clientTLS.Clone()
				config.NextProtos = []string{"h2"}
				secure := tls.Client(conn, config)
				require.NoError(t, secure.Handshake())
				conn = secure
			}
			_, err := io.WriteString(conn, c.greeting)
			require.NoError(t, err)
			_, _ = io.Copy(io.Discard, conn)
			assert.GreaterOrEqual(t, r.endsCleanly(time.Second+moment), time.Second)
		})
	}
}

// slowToAccept lets connections pile up in the kernel.
type slowToAccept struct{ loopback }

func (l slowToAccept) Accept() (net.Conn, error) {
	<-time.After(100 * time.Microsecond)
	return l.loopback.Accept()
}

func TestRequestsThatTheServerHadNotReadAtTheStopAreAnswered(t *testing.T) {
	r := newRig(t, slowToAccept{newLoopback(t)}, http1, hello).start()
	var conns []net.Conn
	for i := range 30 {
		c := r.connect()
		if i < 15 { // so that it is idle
			send(t, c)
			requireAnswer(t, c)
		}
		conns = append(conns, c)
	}
	for _, c := range conns {
		send(t, c)
	}
	r.stop()
	for _, c := range conns {
		requireAnswer(t, c)
	}
	r.endsCleanly(prompt)
}

func TestSteadyTrafficDoesNotHoldUpTheStop(t *testing.T) {
	for _, p := range protocols {
		testkit.Bubble(t, p.name, func(t *testing.T) {
			r := newRig(t, newPipes(), p, hello).start()
			client := deferred.Go(t.Context(), func(context.Context) (int, error) {
				for {
					response, err := r.client.Get(r.url())
					if err != nil {
						return 0, err
					}
					_, _ = io.Copy(io.Discard, response.Body)
					_ = response.Body.Close()
					<-time.After(3 * time.Millisecond)
				}
			})
			<-time.After(moment)
			r.stop()
			r.endsCleanly(1500 * time.Millisecond) // net/http gives an idle HTTP/2 client a second to leave
			_, err := client.Wait()
			assert.Error(t, err)
		})
	}
}

func TestAnIdleServerStopsWithinAShortLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.CloseTimeout(service.HTTPOn(on(newPipes()), new(http.Server)), 4*time.Millisecond)
		assert.NoError(t, tenure.Use(t.Context(), r, nop))
	})
}

func TestAnOverrunClosesTheConnectionsAndStillWaitsForTheHandlers(t *testing.T) {
	for _, p := range protocols {
		testkit.Bubble(t, p.name, func(t *testing.T) {
			logged, outlasted := testkit.Logged(t), make(chan bool, 1)
			var r *rig
			r = newRig(t, newPipes(), p, http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
				<-request.Context().Done()
				outlasted <- r.dbOutlasts(time.Hour)
			})).start()
			reply := get(r.client, r.url())
			synctest.Wait()
			r.stop()

			took, err := r.ended()
			require.Equal(t, 25*time.Second, took)
			require.ErrorContains(t, err, "service.UntilStop")
			_, err = reply.Wait()
			require.Error(t, err)
			require.True(t, <-outlasted)
			<-r.dbClosed
			synctest.Wait()
			assert.Empty(t, logged.List())
		})
	}
}

func TestAServerOnARealSocketStopsInsideABubble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, newLoopback(t), http1, hello).start()
		r.connect() // which stays silent
		idle := r.connect()
		send(t, idle)
		requireAnswer(t, idle)
		r.stop()
		r.endsCleanly(moment)
	})
}
