package service

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/misuse"
)

var errUsed = errors.New("service.HTTP: an http.Server can be started only once")

// HTTP returns the resource that serves HTTP with server. The open listens on server.Addr, so a
// port that is taken is a refusal. The value is the real address, which tells the port if Addr asked
// for any.
//
// If the server's TLSConfig has a certificate, it serves TLS. For HTTP/2 without TLS, allow
// UnencryptedHTTP2 in server.Protocols. A TLSConfig without a certificate is refused, unless Protocols
// allows that and the config is just what http2.ConfigureServer makes. So are Protocols that no client could use.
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
		err := checkTLS(server, listenerInfo{plain: true}) // before the port is taken, which may fail for a lesser reason
		if err != nil {
			return nil, err
		}
		port := ":http"
		if hasCertificate(server.TLSConfig) {
			port = ":https"
		}
		return new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(server.Addr, port))
	}, server)
}

// HTTPOn is [HTTP] on the listener that listen opens, such as a Unix socket or an inherited one.
// It owns that listener: do not close it elsewhere.
//
// The listener may do TLS itself, as one from tls.NewListener does. Its config is then the one in force,
// and must offer "h2" in NextProtos only if the server can speak HTTP/2. Behind a wrapper that hides the type
// of its connections, such as netutil.LimitListener, the server cannot. It is better to wrap the plain listener,
// and give the certificate to the server.
//
// HTTPOn panics if listen or server is nil.
func HTTPOn(listen func(context.Context) (net.Listener, error), server *http.Server) tenure.Resource[net.Addr, error] {
	misuse.Require(listen != nil, "service.HTTPOn", "nil listen function")
	misuse.Require(server != nil, "service.HTTPOn", "nil server")
	claimed := tenure.New(func(context.Context) (*httpServer, error) { return claim(server) }, unclaim)
	return tenure.Bind(claimed, func(h *httpServer) tenure.Resource[net.Addr, error] {
		return tenure.Bind(listening(listen), func(l *listener) tenure.Resource[net.Addr, error] {
			err := checkTLS(server, infoOf(l.Listener))
			if err != nil {
				return tenure.Fail[net.Addr](err)
			}
			h.listener = l
			const remedy = "it waits for the HTTP handlers; wrap a route that streams in service.UntilStop"
			return serving(l, h.serve, h.drainRequests, core.WithRemedy{Func: h.drainRequests, Remedy: remedy})
		})
	})
}

// An httpServer is the one activation of an http.Server.
type httpServer struct {
	server   *http.Server
	listener *listener
	config   *tls.Config   // the server's own, when serve was called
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
	return &httpServer{server: server, served: make(chan struct{})}, nil
}

func unclaim(_ context.Context, h *httpServer) error {
	if h.traffic != nil && !hasCertificate(h.config) {
		h.server.TLSConfig = h.config // Serve has made an empty one, which a second open would blame
	}
	claims.Delete(h.server)
	return nil
}

func (h *httpServer) serve(l net.Listener) (err error) {
	defer close(h.served)
	h.config, h.traffic = h.server.TLSConfig, watchTraffic(h.server, h.listener.Listener)
	if hasCertificate(h.config) {
		err = h.server.ServeTLS(plainConns{comparableConns{l}, h.server}, "", "")
	} else {
		h.server.TLSConfig = nil // or Serve would not set up the HTTP/2 that a TLS listener may offer
		err = h.server.Serve(comparableConns{l})
	}
	if errors.Is(err, http.ErrServerClosed) && !h.listener.accepting.Fired() {
		return fmt.Errorf("%w: %w", errUsed, err)
	}
	return err
}
