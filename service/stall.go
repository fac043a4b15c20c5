package service

import (
	"net/http"
	"sync/atomic"
	"time"
)

// Cancelling a request interrupts neither a read of its body nor a write, whether the handler makes it or net/http
// does afterwards. So during the drain, a watchdog cuts off each stream that its client is holding up.
//
// A handler may also be slow for reasons of its own, and then its last words should still reach the client.
// The two can be told apart only for HTTP/1 on a socket. Every other stream gets a fixed time.
const (
	stallWait     = time.Second     // for the rest of a body, and for a write that is blocked
	blindWait     = 3 * time.Second // for a stream of which it cannot be told whether it is blocked
	stallInterval = 125 * time.Millisecond
)

// The kinds of request under UntilStop.
const (
	noStream int32 = iota
	http1Stream
	http1StreamWithBody
	http2Stream
)

// noteStream takes note of a request under UntilStop. The note outlasts the handler, since net/http
// then still reads the rest of the body and writes the rest of the response.
func (c *conn) noteStream(r *http.Request) {
	switch {
	case r.ProtoMajor == 2:
		c.lastStream.Store(http2Stream)
	case r.ContentLength != 0:
		c.lastStream.Store(http1StreamWithBody)
	default:
		c.lastStream.Store(http1Stream)
	}
}

// forgetLastStream is called at the start of an HTTP/1 request, by when the one before it has ended.
func (c *conn) forgetLastStream() {
	if c.lastStream.Load() != noStream && c.streams.Load() == 0 { // a stream may call server.Handler itself
		c.lastStream.Store(noStream)
	}
}

// watchForStalls starts the watchdog. stop returns when it has ended.
func (t *traffic) watchForStalls() (stop func()) {
	stopping, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		ticker := time.NewTicker(stallInterval)
		defer ticker.Stop()
		var watched map[*conn]*stall
		for {
			select {
			case <-ticker.C:
				watched = t.checkStalls(watched, time.Now())
			case <-stopping:
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-ended
	}
}

// checkStalls is one round of the watchdog. It takes what the round before returned.
func (t *traffic) checkStalls(before map[*conn]*stall, now time.Time) map[*conn]*stall {
	watched := map[*conn]*stall{}
	t.mu.Lock()
	for _, c := range t.conns {
		ordinaryRequests := c.http2Handlers.Load() > c.streams.Load()
		if c.lastStream.Load() != noStream && !ordinaryRequests {
			watched[c] = before[c]
		}
	}
	t.mu.Unlock()

	for c, s := range watched {
		if s == nil {
			s = &stall{conn: c, since: now}
			watched[c] = s
		}
		s.check(now)
	}
	return watched
}

// A stall is the watchdog's record of a connection that has only streams left.
type stall struct {
	conn  *conn
	since time.Time

	probedAt time.Time
	probing  atomic.Bool // the probe that began then has not returned
}

// check ends what has waited too long. It does so again in each round, because net/http clears deadlines.
func (s *stall) check(now time.Time) {
	raw, kind, waited := s.conn.belowTLS(), s.conn.lastStream.Load(), now.Sub(s.since)
	if kind == http1StreamWithBody && waited >= stallWait {
		s.expire(raw.SetReadDeadline)
	}
	switch {
	case kind == http2Stream || !isSocket(raw.LocalAddr()):
		if waited >= blindWait {
			s.expire(raw.SetDeadline)
		}
	case !s.probing.Load():
		s.probe(now)
	case now.Sub(s.probedAt) >= stallWait:
		s.conn.close()
	}
}

// probe starts a write of no bytes. On a socket that sends nothing, and waits for any write that is under way.
func (s *stall) probe(now time.Time) {
	s.probedAt = now
	s.probing.Store(true)
	go func() {
		_, _ = s.conn.belowTLS().Write(nil)
		s.probing.Store(false)
	}()
}

// expire sets a deadline that has passed. Unlike a close, that still lets a handler hijack the connection later.
func (s *stall) expire(setDeadline func(time.Time) error) {
	err := setDeadline(s.since)
	if err != nil { // the connection has no deadlines
		s.conn.close()
	}
}
