package service_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/service"
)

func TestAClientThatPollsIsSentAwayWhileTheStopWaitsForAnother(t *testing.T) {
	for _, p := range protocols {
		testkit.Bubble(t, p.name, func(t *testing.T) {
			var polls atomic.Int32
			r := newRig(t, newPipes(), p, service.UntilStop(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
				polls.Add(1)
				<-request.Context().Done()
			}))).start()
			r.connect() // which stays silent
			client := deferred.Go(t.Context(), func(context.Context) (int, error) {
				for polls.Load() < 100 {
					response, err := r.client.Get(r.url())
					if err != nil {
						return 0, err
					}
					_ = response.Body.Close()
				}
				return 0, nil
			})
			synctest.Wait()
			r.stop()
			r.endsCleanly(prompt)
			_, err := client.Wait()
			assert.Error(t, err)
			assert.LessOrEqual(t, polls.Load(), int32(3))
		})
	}
}

// A holdUp is a stream, and a client that does not let it end. The handler calls began when it is under way.
type holdUp struct {
	name    string
	upload  bool // the client never finishes its body
	handler func(w http.ResponseWriter, r *http.Request, began func())
}

var holdUps = []holdUp{
	{"a body that is being read", true, func(_ http.ResponseWriter, r *http.Request, began func()) {
		began()
		_, _ = io.Copy(io.Discard, r.Body)
	}},
	{"a body that is ignored", true, func(w http.ResponseWriter, r *http.Request, began func()) {
		began()
		<-r.Context().Done()
		hello(w, r)
	}},
	{"a body that is ignored in full duplex", true, func(w http.ResponseWriter, r *http.Request, began func()) {
		_ = http.NewResponseController(w).EnableFullDuplex()
		began()
		<-r.Context().Done()
	}},
	{"a body that is read in steps", true, func(_ http.ResponseWriter, r *http.Request, began func()) {
		began()
		for err := error(nil); err == nil; {
			<-time.After(10 * time.Millisecond)
			_, err = r.Body.Read(make([]byte, 1))
		}
	}},
	{"a response that is not read", false, func(w http.ResponseWriter, _ *http.Request, began func()) {
		began()
		var err error
		for chunk := make([]byte, 1<<16); err == nil; {
			_, err = w.Write(chunk)
		}
	}},
}

// stopWhileHeldUp stops a server during h, and returns it.
func stopWhileHeldUp(t *testing.T, n network, p protocol, h holdUp) *rig {
	began := make(chan struct{})
	r := newRig(t, n, p, service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		h.handler(w, request, func() { close(began) })
	}))).start()

	var body io.Reader
	if h.upload {
		reader, writer := io.Pipe()
		t.Cleanup(func() { _ = writer.Close() })
		go fmt.Fprint(writer, "the first part")
		body = reader
	}
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, r.url(), body)
	require.NoError(t, err)
	conn := r.connect()
	client := r.clientOn(func() (net.Conn, error) { return conn, nil })
	go func() {
		response, err := client.Do(request)
		if err == nil {
			<-t.Context().Done()
			_ = response.Body.Close()
		}
	}()
	<-began
	r.stop()
	return r
}

func TestAClientCannotHoldUpTheStopOfAStream(t *testing.T) {
	for _, p := range protocols {
		for _, h := range holdUps {
			testkit.Bubble(t, p.name+", "+h.name+", in memory", func(t *testing.T) {
				stopWhileHeldUp(t, newPipes(), p, h).endsCleanly(4 * time.Second)
			})
		}
	}
	// The servers on sockets take real seconds, so they stop side by side.
	var rigs []*rig
	for _, p := range protocols {
		for _, h := range holdUps {
			rigs = append(rigs, stopWhileHeldUp(t, newLoopback(t), p, h))
		}
	}
	for _, r := range rigs {
		_, err := r.ended()
		assert.NoError(t, err, r.name)
	}
}

// socketPipes passes for a network of sockets, except to the check for a clock that stands still.
type socketPipes struct{ *pipes }

type socketPipe struct{ net.Conn }

func (p socketPipes) Accept() (net.Conn, error) {
	c, err := p.pipes.Accept()
	return socketPipe{c}, err
}

func (socketPipe) LocalAddr() net.Addr { return new(net.TCPAddr) }

func TestAStreamThatIsSlowByItselfStillSaysGoodbye(t *testing.T) {
	for _, c := range []struct {
		protocol
		slowBy time.Duration
	}{{http1, 20 * time.Second}, {http1TLS, 20 * time.Second}, {http2, 2900 * time.Millisecond}, {h2c, 2900 * time.Millisecond}} {
		testkit.Bubble(t, c.name, func(t *testing.T) {
			r := newRig(t, socketPipes{newPipes()}, c.protocol, service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				<-request.Context().Done()
				<-time.After(c.slowBy)
				fmt.Fprint(w, "goodbye")
			}))).start()
			reply := get(r.client, r.url())
			synctest.Wait()
			r.stop()
			body, err := reply.Wait()
			require.NoError(t, err)
			assert.Equal(t, "goodbye", body)
			r.endsCleanly(c.slowBy + moment)
		})
	}
}

func TestAnOrdinaryRequestIsNotCutOffForAStreamOnItsConnection(t *testing.T) {
	for _, p := range protocols {
		testkit.Bubble(t, p.name, func(t *testing.T) {
			mux := http.NewServeMux()
			mux.Handle("/stream", service.UntilStop(hello))
			mux.HandleFunc("/slow", func(w http.ResponseWriter, request *http.Request) {
				<-time.After(prompt)
				fmt.Fprint(w, request.Context().Err())
			})
			r := newRig(t, newPipes(), p, mux).start()
			conn := r.connect()
			client := r.clientOn(func() (net.Conn, error) { return conn, nil })
			response, err := client.Get(r.url() + "stream")
			require.NoError(t, err)
			_, _ = io.Copy(io.Discard, response.Body)
			require.NoError(t, response.Body.Close())

			reply := get(client, r.url()+"slow")
			synctest.Wait()
			r.stop()
			body, err := reply.Wait()
			require.NoError(t, err)
			assert.Equal(t, "<nil>", body)
			r.endsCleanly(prompt + moment)
		})
	}
}

func TestMiddlewareThatWritesAfterAStreamCannotBeHeldUpEither(t *testing.T) {
	for _, p := range protocols {
		testkit.Bubble(t, p.name, func(t *testing.T) {
			r := newRig(t, newPipes(), p, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				service.UntilStop(hello).ServeHTTP(w, request)
				_, _ = w.Write(make([]byte, 1<<25))
			})).start()
			response, err := r.client.Get(r.url())
			require.NoError(t, err)
			defer response.Body.Close()
			r.stop()
			r.endsCleanly(4 * time.Second)
		})
	}
}

func TestASlowStreamKeepsABodyThatWasSentInFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 1 << 14 // more than net/http buffers
		slow := service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			<-request.Context().Done()
			<-time.After(5 * time.Second)
			n, err := io.Copy(io.Discard, request.Body)
			<-time.After(5 * time.Second)
			fmt.Fprint(w, n, err)
		}))
		r := newRig(t, socketPipes{newPipes()}, http1, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			slow.ServeHTTP(w, request)
			fmt.Fprint(w, " outside: ", request.Context().Err())
		})).start()
		time.AfterFunc(time.Second, r.cancel)
		response, err := r.client.Post(r.url(), "text/plain", bytes.NewReader(make([]byte, size)))
		require.NoError(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprint(size, " <nil> outside: <nil>"), string(text))
		_, err = r.ended()
		assert.NoError(t, err)
	})
}
