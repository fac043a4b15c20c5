package service

import (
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

	// enoughProgress is how many bytes a client must take for the wait for a write to start afresh. With
	// less, a client that reads slowly could hold up the stop for as long as one that does not read.
	enoughProgress = 256 << 10
)

// A stream is a request under UntilStop. Its connection keeps it after the handler has returned, since net/http
// then still reads the rest of the body and writes the rest of the response.
type stream struct {
	http2 bool
	body  *watchedBody // nil for HTTP/2, and for a request without one
}

// forgetLastStream is called at the start of an HTTP/1 request, by when the one before it has ended.
func (c *conn) forgetLastStream() {
	if c.lastStream.Load() != nil && c.streams.Load() == 0 { // a stream may call server.Handler itself
		c.lastStream.Store(nil)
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
		ordinaryRequests := c.http2Handlers.Load() > c.http2Streams.Load()
		if c.lastStream.Load() != nil && !ordinaryRequests {
			watched[c] = before[c]
		}
	}
	t.mu.Unlock()

	for c, s := range watched {
		if s == nil {
			s = &stall{conn: c, since: now, progressAt: now, taken: bytesTaken(c.belowTLS())}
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

	progressAt time.Time // when the client had last taken enoughProgress
	taken      uint64    // all that it had taken by then

	probedAt time.Time
	probing  atomic.Bool // the probe that began then has not returned
}

// check ends what has waited too long. It does so again in each round, because net/http clears deadlines.
func (s *stall) check(now time.Time) {
	raw, last := s.conn.belowTLS(), s.conn.lastStream.Load()
	if last == nil {
		return
	}
	if last.body != nil {
		last.body.check(now.Sub(s.since))
	}
	if taken := bytesTaken(raw); taken >= s.taken+enoughProgress {
		s.progressAt, s.taken = now, taken
	}
	switch withoutProgress := now.Sub(s.progressAt); {
	case last.http2 || !isSocket(raw.LocalAddr()):
		if withoutProgress >= blindWait {
			s.conn.expire(raw.SetDeadline)
		}
	case !s.probing.Load():
		s.probe(now)
	case min(now.Sub(s.probedAt), withoutProgress) >= stallWait:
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
func (c *conn) expire(setDeadline func(time.Time) error) {
	err := setDeadline(time.Now().Add(-time.Second))
	if err != nil { // the connection has no deadlines
		c.close()
	}
}
