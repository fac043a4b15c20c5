package service

import (
	"context"
	"net/http"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/misuse"
)

// UntilStop marks h as a route that streams: server-sent events, a long poll or a WebSocket. Without the
// mark, the release of its server would wait for as long as the client stays, or after a hijack not at all.
//
// When the release of [HTTP] or [HTTPOn] has stopped accepting, it cancels the context of each request
// to h, and waits for h to return. A request that begins after that is cancelled already, and is the
// last on its connection. Goroutines that h leaves behind are not waited for.
//
// A client cannot hold up the stop by not sending or not reading. On HTTP/1, reading the body fails once it has waited for the
// client for a second, and so does a write. On HTTP/2, and on a connection that is no socket, h has three seconds to
// finish. Then the connection is cut off, once its ordinary requests have been answered. With TCP on Linux, the time
// for a write starts afresh with each 256 KiB that the client takes.
//
// If h has hijacked its connection, it gets a second to say goodbye, and then that connection is
// closed. The same goes for a goroutine that h has handed the connection to.
//
// The context of the request must derive from the one that the server made. Otherwise, and under any
// other server, UntilStop changes nothing. It panics if h is nil.
func UntilStop(h http.Handler) http.Handler {
	misuse.Require(h != nil, "service.UntilStop", "nil handler")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := connOf(r.Context())
		if c == nil {
			h.ServeHTTP(w, r)
			return
		}
		// The count of the connection is not enough if middleware has moved h to another goroutine.
		admitted := c.traffic.busy.Enter()
		if !admitted {
			refuse(w)
			return
		}
		defer c.traffic.busy.Leave()
		c.streams.Add(1)
		defer c.streams.Add(-1)
		if c.traffic.draining.Fired() {
			// A client that polls would otherwise get an empty answer, and ask again, as fast as it can.
			w.Header().Set("Connection", "close") // on HTTP/2, net/http turns this into a GOAWAY
		}

		ctx := contexts.New(r.Context(), &c.traffic.draining, nil)
		defer ctx.End()
		marked, s := r.WithContext(ctx), &stream{http2: r.ProtoMajor == 2}
		switch {
		case s.http2:
			c.http2Streams.Add(1)
			defer afterRequest(r, func() { c.http2Streams.Add(-1) })
		case r.ContentLength != 0 && r.Body != nil:
			s.body = &watchedBody{ReadCloser: r.Body, conn: c}
			marked.Body = s.body
		}
		c.lastStream.Store(s)
		h.ServeHTTP(w, marked)
	})
}

// afterRequest calls f when r has ended. Middleware may still be writing its response when a handler has returned.
func afterRequest(r *http.Request, f func()) {
	if r.Context().Done() == nil {
		f()
		return
	}
	context.AfterFunc(r.Context(), f)
}
