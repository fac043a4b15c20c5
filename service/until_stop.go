package service

import (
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
// A client cannot hold up the stop. On HTTP/1, a body that it has not finished sending after a second fails to read,
// and so does a write that it has blocked for a second. On HTTP/2, and on a connection that is no socket,
// h has three seconds to finish. Then the connection is cut off, once its ordinary requests have been answered.
//
// If h has hijacked its connection, it gets a second to say goodbye, and then that connection is
// closed. One that h has handed to a goroutine is closed too, at the latest when the release ends.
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
		c.noteStream(r)
		if c.traffic.draining.Fired() {
			// A client that polls would otherwise get an empty answer, and ask again, as fast as it can.
			w.Header().Set("Connection", "close") // on HTTP/2, net/http turns this into a GOAWAY
		}

		ctx := contexts.New(r.Context(), &c.traffic.draining, nil)
		defer ctx.End()
		h.ServeHTTP(w, r.WithContext(ctx))
	})
}
