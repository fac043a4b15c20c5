package service

import (
	"context"
	"crypto/tls"
	"maps"
	"net"
	"net/http"
	"reflect"
	"sync/atomic"
)

// watchTraffic wraps the fields of server, so that they tell the returned traffic what it does.
// Neither connections nor ResponseWriters are wrapped, which would hide their optional methods.
// original is the listener as the user made it.
func watchTraffic(server *http.Server, original net.Listener) *traffic {
	t := newTraffic()
	server.Handler = &countingHandler{t, server.Handler}

	if base := server.BaseContext; base != nil {
		server.BaseContext = asIfOn(original, base)
	}

	connContext := server.ConnContext
	server.ConnContext = func(ctx context.Context, raw net.Conn) context.Context {
		if connContext != nil {
			ctx = connContext(ctx, raw)
		}
		return context.WithValue(ctx, connKey{}, t.accepted(raw))
	}

	connState := server.ConnState
	server.ConnState = func(raw net.Conn, state http.ConnState) {
		if state == http.StateClosed || state == http.StateHijacked {
			defer t.left(raw, state == http.StateHijacked) // last, so that the release waits for connState too
		}
		if connState != nil {
			connState(raw, state)
		}
		if state == http.StateNew && t.find(raw) != nil {
			t.busy.Enter()
		}
	}

	// A protocol of the user's own never reaches the Handler, but its connection is in use.
	server.TLSNextProto = maps.Clone(server.TLSNextProto)
	for name, speak := range server.TLSNextProto {
		if speak != nil && name != "h2" && name != "unencrypted_http2" {
			server.TLSNextProto[name] = func(s *http.Server, raw *tls.Conn, h http.Handler) {
				if c := t.find(raw); c != nil {
					c.use()
				}
				speak(s, raw, h)
			}
		}
	}
	return t
}

// asIfOn wraps a server's BaseContext, so that it is called as net/http would call it without our listeners.
func asIfOn(original net.Listener, base func(net.Listener) context.Context) func(net.Listener) context.Context {
	var first atomic.Pointer[context.Context]
	return func(l net.Listener) context.Context {
		switch l.(type) {
		case *oneConn: // its connection came from the first listener
			return *first.Load()
		case comparableConns:
			l = original
		}
		ctx := base(l)
		first.CompareAndSwap(nil, &ctx)
		return ctx
	}
}

type countingHandler struct {
	traffic *traffic
	inner   http.Handler // nil for http.DefaultServeMux
}

func (h *countingHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	inner := h.inner
	if inner == nil {
		inner = http.DefaultServeMux
	}
	c := connOf(r.Context())
	if c == nil || c.traffic != h.traffic { // a test or another server is calling server.Handler
		inner.ServeHTTP(w, r)
		return
	}
	c.use()
	// r.ProtoMajor would not do: it is 2 for the preface of HTTP/2, which an HTTP/1 handler may hijack.
	if _, http1 := w.(http.Hijacker); http1 {
		c.forgetLastStream()
		defer c.handled()
	} else {
		admitted := h.traffic.busy.Enter()
		if !admitted {
			refuse(w)
			return
		}
		defer h.traffic.busy.Leave()
		c.http2Handlers.Add(1)
		defer c.http2Handlers.Add(-1)
	}
	inner.ServeHTTP(w, r)
}

// refuse answers a request whose handler would start after the release, when what it uses may be closed.
func refuse(w http.ResponseWriter) {
	http.Error(w, "the server has stopped", http.StatusServiceUnavailable)
}

// comparableConns is a listener whose connections can be keys of a map, since ConnState names them
// in no other way. It changes only a struct that is passed by value and has, say, a func in it.
type comparableConns struct{ net.Listener }

func (l comparableConns) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err == nil && !reflect.ValueOf(c).Comparable() {
		c = &struct{ net.Conn }{c}
	}
	return c, err
}
