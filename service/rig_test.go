package service_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/service"
)

// A protocol sets up a server and a client to speak it.
type protocol struct {
	name   string
	scheme string
	major  int
	set    func(*http.Protocols, bool)
}

var (
	http1     = protocol{"HTTP 1", "http", 1, (*http.Protocols).SetHTTP1}
	http1TLS  = protocol{"HTTP 1 over TLS", "https", 1, (*http.Protocols).SetHTTP1}
	http2     = protocol{"HTTP 2 over TLS", "https", 2, (*http.Protocols).SetHTTP2}
	h2c       = protocol{"h2c", "http", 2, (*http.Protocols).SetUnencryptedHTTP2}
	protocols = []protocol{http1, http1TLS, http2, h2c}
)

var serverTLS, clientTLS = func() (server, client *tls.Config) {
	s := httptest.NewTLSServer(nil)
	defer s.Close()
	client = s.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
	client.ServerName = "example.com" // as the certificate has it; only loopback and pipes are dialled
	return &tls.Config{Certificates: s.TLS.Certificates}, client
}()

// A network is where a rig listens and dials.
type network interface {
	net.Listener
	dial() (net.Conn, error)
}

type loopback struct{ net.Listener }

func newLoopback(t *testing.T) loopback {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	return loopback{l}
}

func (l loopback) dial() (net.Conn, error) { return net.Dial("tcp", l.Addr().String()) }

// pipes is a network for a synctest bubble, in which seconds cost nothing.
type pipes struct {
	conns  chan net.Conn
	closed chan struct{}
	closes atomic.Int32
}

var errPipesClosed = errors.New("no more pipes")

func newPipes() *pipes { return &pipes{conns: make(chan net.Conn), closed: make(chan struct{})} }

func (p *pipes) Addr() net.Addr { return &net.UnixAddr{Net: "pipe", Name: "pipes"} }

func (p *pipes) Close() error {
	if p.closes.Add(1) > 1 {
		return errPipesClosed
	}
	close(p.closed)
	return nil
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case c := <-p.conns:
		return c, nil
	case <-p.closed:
		return nil, errPipesClosed
	}
}

func (p *pipes) dial() (net.Conn, error) {
	client, near := net.Pipe()
	server, far := net.Pipe()
	// A pipe has no buffer, so two ends that both write first would wait for each other.
	relay := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	select {
	case p.conns <- server:
		go relay(far, near)
		go relay(near, far)
		return client, nil
	case <-p.closed:
		return nil, errPipesClosed
	}
}

func on(l net.Listener) func(context.Context) (net.Listener, error) {
	return func(context.Context) (net.Listener, error) { return l, nil }
}

// A rig runs an HTTP server on top of a database.
type rig struct {
	*testing.T
	network
	protocol
	server *http.Server
	client *http.Client

	dbClosed chan struct{}
	dbErr    error // of the context of that close
	cancel   context.CancelFunc
	result   deferred.Deferred[tenure.Unit]
	stopped  time.Time
}

func newRig(t *testing.T, n network, p protocol, h http.Handler) *rig {
	r := &rig{T: t, network: n, protocol: p, dbClosed: make(chan struct{})}
	spoken := new(http.Protocols)
	p.set(spoken, true)
	r.server = &http.Server{Handler: h, Protocols: spoken, ErrorLog: log.New(io.Discard, "", 0)}
	if p.scheme == "https" {
		r.server.TLSConfig = serverTLS.Clone()
	}
	r.client = r.clientOn(n.dial)
	return r
}

func (r *rig) clientOn(dial func() (net.Conn, error)) *http.Client {
	client := &http.Client{Transport: &http.Transport{
		Protocols:       r.server.Protocols,
		TLSClientConfig: clientTLS.Clone(),
		DialContext:     func(context.Context, string, string) (net.Conn, error) { return dial() },
	}}
	r.Cleanup(client.CloseIdleConnections)
	return client
}

func (r *rig) start(opts ...service.Option) *rig {
	db := hooked(succeed, func(ctx context.Context) error { r.dbErr = ctx.Err(); close(r.dbClosed); return nil })
	started := make(chan struct{})
	program := tenure.AllUnit(db, tenure.Ignore(service.HTTPOn(on(r.network), r.server)),
		hooked(func(context.Context) error { close(started); return nil }, succeed))
	ctx, cancel := context.WithCancel(r.Context())
	r.cancel = cancel
	r.result = deferred.Go(context.Background(), func(context.Context) (tenure.Unit, error) {
		return tenure.Unit{}, service.Run(ctx, program, opts...)
	})
	<-started
	return r
}

func (r *rig) connect() net.Conn {
	c, err := r.dial()
	require.NoError(r, err)
	r.Cleanup(func() { _ = c.Close() })
	return c
}

func (r *rig) url() string { return r.scheme + "://example.com/" }

func (r *rig) stop() {
	r.stopped = time.Now()
	r.cancel()
}

// ended waits for Run, and returns how long it took to stop.
func (r *rig) ended() (time.Duration, error) {
	_, err := r.result.Wait()
	return time.Since(r.stopped), err
}

// endsCleanly requires that Run returns nil within limit of the stop.
func (r *rig) endsCleanly(limit time.Duration) time.Duration {
	r.Helper()
	took, err := r.ended()
	require.NoError(r, err)
	require.NoError(r, r.dbErr)
	require.Less(r, took, limit)
	return took
}

// dbOutlasts reports whether the database stays open for d.
func (r *rig) dbOutlasts(d time.Duration) bool {
	select {
	case <-r.dbClosed:
		return false
	case <-time.After(d):
		return true
	}
}
