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
// to h, and waits for h to return. If h has hijacked its connection, it gets a second to say goodbye,
// and then that connection is closed. Goroutines that h leaves behind are not waited for.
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

		ctx := contexts.New(r.Context(), &c.traffic.draining, nil)
		defer ctx.End()
		h.ServeHTTP(w, r.WithContext(ctx))
	})
}
