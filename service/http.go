package service

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/outcome"
)

var (
	errUsed          = errors.New("service.HTTP: an http.Server can be started only once")
	errNoCertificate = errors.New("service.HTTP: the server's TLSConfig has no certificate")
)

// HTTP returns the resource that serves HTTP with server. The open listens on server.Addr, so a
// port that is taken is a refusal. The value is the real address, which tells the port if Addr asked
// for any. If the server has a TLSConfig, it serves TLS, with the certificates of that.
//
// The release stops accepting and waits for the requests in flight, without cancelling them. If it
// has a deadline, from [Run] or [tenure.CloseTimeout], and that passes, it closes their connections.
// As with http.Server.Shutdown, hijacked connections are left to their handlers, and one that has not
// sent its first request yet is waited for until it is five seconds old.
//
// An http.Server cannot serve again after it has stopped, so the resource can be acquired only once.
// HTTP panics if server is nil.
func HTTP(server *http.Server) tenure.Resource[net.Addr, error] {
	outcome.Require(server != nil, "service.HTTP", "nil server")
	h := &httpService{server: server}
	return tenure.Bind(tenure.New(h.listen, closeListener), func(l net.Listener) tenure.Resource[net.Addr, error] {
		serve := func(context.Context) error { return server.Serve(l) }
		if server.TLSConfig != nil {
			serve = func(context.Context) error { return server.ServeTLS(l, "", "") }
		}
		return tenure.Map(New(serve, h.drainRequests), func(tenure.Unit) net.Addr { return l.Addr() })
	})
}

type httpService struct {
	server *http.Server
	used   atomic.Bool
}

func (h *httpService) listen(ctx context.Context) (net.Listener, error) {
	if h.used.Swap(true) {
		return nil, errUsed
	}
	l, err := listen(ctx, h.server)
	h.used.Store(err == nil)
	return l, err
}

func listen(ctx context.Context, server *http.Server) (net.Listener, error) {
	port := ":http"
	if c := server.TLSConfig; c != nil {
		if port = ":https"; len(c.Certificates) == 0 && c.GetCertificate == nil && c.GetConfigForClient == nil {
			return nil, errNoCertificate
		}
	}
	return new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(server.Addr, port))
}

// closeListener matters if the server never got as far as serving.
func closeListener(_ context.Context, l net.Listener) error {
	if err := l.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

func (h *httpService) drainRequests(ctx context.Context) error {
	if err := h.server.Shutdown(ctx); err != nil {
		return outcome.Join(err, h.server.Close())
	}
	return nil
}
