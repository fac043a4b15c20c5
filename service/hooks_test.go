package service_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/service"
)

func TestTheHooksOfTheServerStillWork(t *testing.T) {
	type key string
	l, states := newLoopback(t), make(chan http.ConnState, 10)
	r := newRig(t, l, http1, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		assert.Implements(t, (*http.Flusher)(nil), w)
		assert.Implements(t, (*http.Hijacker)(nil), w)
		assert.Implements(t, (*io.ReaderFrom)(nil), w)
		fmt.Fprintf(w, "%T %T", request.Context().Value(key("listener")), request.Context().Value(key("conn")))
	}))
	r.server.BaseContext = func(l net.Listener) context.Context {
		return context.WithValue(context.Background(), key("listener"), l)
	}
	r.server.ConnContext = func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, key("conn"), c) }
	r.server.ConnState = func(_ net.Conn, state http.ConnState) { states <- state }

	body, err := get(r.start().client, r.url()).Wait()
	require.NoError(t, err)
	assert.Equal(t, "service_test.loopback *net.TCPConn", body)
	r.stop()
	r.endsCleanly(prompt)
	close(states)
	var seen []http.ConnState
	for state := range states {
		seen = append(seen, state)
	}
	assert.Equal(t, []http.ConnState{http.StateNew, http.StateActive, http.StateIdle, http.StateClosed}, seen)
}

func init() { http.Handle("/default", hello) }

func TestANilHandlerIsTheDefaultMuxAndATestCanStillCallTheHandler(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, newPipes(), http1, nil).start()
		body, err := get(r.client, r.url()+"default").Wait()
		require.NoError(t, err)
		assert.Equal(t, "hello", body)
		r.stop()
		r.endsCleanly(moment)
		assert.HTTPBodyContains(t, r.server.Handler.ServeHTTP, http.MethodGet, "/default", nil, "hello")
	})
}

func TestAnHTTP2HandlerThatIsScheduledTooLateNeverStarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		requests := make(chan *http.Request, 2)
		r := newRig(t, newPipes(), h2c, http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) { requests <- request })).start()
		_, err := get(r.client, r.url()).Wait()
		require.NoError(t, err)
		r.stop()
		r.endsCleanly(prompt)
		r.server.Handler.ServeHTTP(httptest.NewRecorder(), <-requests) // as its goroutine would, had it been slow to start
		assert.Empty(t, requests)
	})
}

// oddPipes gives connections that cannot be keys of a map.
type oddPipes struct{ *pipes }

func (p oddPipes) Accept() (net.Conn, error) {
	c, err := p.pipes.Accept()
	return struct {
		net.Conn
		onClose func()
	}{Conn: c}, err
}

func TestConnectionsNeedNotBeComparable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, oddPipes{newPipes()}, http1, hello).start()
		c := r.connect()
		send(t, c)
		requireAnswer(t, c)
		r.stop()
		r.endsCleanly(moment)
	})
}

func TestAProtocolOfTheUsersOwnIsNotTakenForASilentConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, newPipes(), http1TLS, nil)
		r.server.TLSConfig.NextProtos = []string{"own"}
		r.server.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){"own": func(_ *http.Server, c *tls.Conn, _ http.Handler) {
			<-time.After(10 * time.Second)
			fmt.Fprint(c, "done")
		}}
		config := clientTLS.Clone()
		config.NextProtos = []string{"own"}
		c := tls.Client(r.start().connect(), config)
		require.NoError(t, c.Handshake())
		r.stop()
		said, err := io.ReadAll(c)
		require.NoError(t, err)
		assert.Equal(t, "done", string(said))
		r.endsCleanly(10*time.Second + moment)
	})
}

func TestAHandlerThatIsSetAfterTheOpenIsNotCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, newPipes(), http1, nil).start()
		r.server.Handler = service.UntilStop(hijacking(t, 10*time.Second, func(_ context.Context, c net.Conn) {
			defer c.Close()
			fmt.Fprint(c, "done")
		}))
		c := r.connect()
		send(t, c)
		synctest.Wait()
		r.stop()
		said, err := io.ReadAll(c)
		require.NoError(t, err)
		assert.Equal(t, "done", string(said))
		r.endsCleanly(10*time.Second + moment)
	})
}
