package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/misuse"
)

var (
	errUsed          = errors.New("service.HTTP: an http.Server can be started only once")
	errNoCertificate = errors.New("service.HTTP: the server's TLSConfig has no certificate")
)

// HTTP returns the resource that serves HTTP with server. The open listens on server.Addr, so a
// port that is taken is a refusal. The value is the real address, which tells the port if Addr asked
// for any. If the server has a TLSConfig, it serves TLS, and one without a certificate is refused. For
// HTTP/2 without TLS, set server.Protocols.
//
// The release stops accepting, and returns when every handler has, on any protocol. It does not cancel
// their requests, so wrap a route that streams in [UntilStop]. A connection that has sent no request yet
// gets a second to send one. If the release has a deadline, from [Run] or [tenure.CloseTimeout], and that
// passes, it closes the connections and still waits for the handlers.
//
// Two kinds of handler are not waited for: one that hijacks its connection outside UntilStop, and
// one behind http.TimeoutHandler whose time has run out.
//
// The open replaces the server's Handler, BaseContext, ConnContext, ConnState and TLSNextProto with
// wrappers that call yours, so set them before. Handlers get the ResponseWriter of net/http as it is.
//
// An http.Server cannot serve again after it has stopped, so a second open of the same one is refused.
// HTTP panics if server is nil.
func HTTP(server *http.Server) tenure.Resource[net.Addr, error] {
	misuse.Require(server != nil, "service.HTTP", "nil server")
	return HTTPOn(func(ctx context.Context) (net.Listener, error) {
		port := ":http"
		if server.TLSConfig != nil {
			port = ":https"
		}
		return new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(server.Addr, port))
	}, server)
}

// HTTPOn is [HTTP] on the listener that listen opens, such as a Unix socket or an inherited one.
// It owns that listener: do not close it elsewhere. HTTPOn panics if listen or server is nil.
func HTTPOn(listen func(context.Context) (net.Listener, error), server *http.Server) tenure.Resource[net.Addr, error] {
	misuse.Require(listen != nil, "service.HTTPOn", "nil listen function")
	misuse.Require(server != nil, "service.HTTPOn", "nil server")
	claimed := tenure.New(func(context.Context) (*httpServer, error) { return claim(server) }, unclaim)
	return tenure.Bind(claimed, func(h *httpServer) tenure.Resource[net.Addr, error] {
		return tenure.Bind(listening(listen), func(l *listener) tenure.Resource[net.Addr, error] {
			h.listener = l
			const hint = "it waits for the HTTP handlers; wrap a route that streams in service.UntilStop"
			return serving(l, h.serve, h.drainRequests, core.WithHint{Func: h.drainRequests, Hint: hint})
		})
	})
}

// An httpServer is the one activation of an http.Server.
type httpServer struct {
	server   *http.Server
	secure   bool // it came with a TLSConfig
	listener *listener
	traffic  *traffic      // nil until serve is called
	served   chan struct{} // closed when serve returns
}

// claims has a key for each http.Server that is in use. The resource cannot remember that, since a Do
// makes a new one for each acquisition. Whether a server has stopped is left to net/http, because
// the user may have put a new one at the same address.
var claims sync.Map // of *http.Server

func claim(server *http.Server) (*httpServer, error) {
	_, taken := claims.LoadOrStore(server, nil)
	if taken {
		return nil, errUsed
	}
	c := server.TLSConfig
	if c != nil && len(c.Certificates) == 0 && c.GetCertificate == nil && c.GetConfigForClient == nil {
		claims.Delete(server)
		return nil, errNoCertificate
	}
	return &httpServer{server: server, secure: c != nil, served: make(chan struct{})}, nil
}

func unclaim(_ context.Context, h *httpServer) error {
	if h.traffic != nil && !h.secure {
		h.server.TLSConfig = nil // Serve has made an empty one, which a second open would blame
	}
	claims.Delete(h.server)
	return nil
}

func (h *httpServer) serve(l net.Listener) (err error) {
	defer close(h.served)
	h.traffic = watchTraffic(h.server, h.listener.Listener)
	if h.secure {
		err = h.server.ServeTLS(comparableConns{l}, "", "")
	} else {
		err = h.server.Serve(comparableConns{l})
	}
	if errors.Is(err, http.ErrServerClosed) && !h.listener.accepting.Fired() {
		return fmt.Errorf("%w: %w", errUsed, err)
	}
	return err
}
