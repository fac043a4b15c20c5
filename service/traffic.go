package service

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// A traffic is what one http.Server is doing: its connections, and the handlers that a release must wait for.
type traffic struct {
	// busy counts each connection, and each handler that may outlive its connection. An HTTP/1
	// handler runs on the goroutine of its connection, so that count covers it.
	busy     tasks.Group
	arrived  atomic.Bool   // a connection or a request, since catchUp last looked
	draining signal.Signal // cancels the requests under UntilStop; fired under mu

	mu     sync.Mutex
	conns  map[net.Conn]*conn // that net/http has
	unused map[*conn]struct{} // those of them that have sent no request
	// hijacked has the connections that were hijacked under UntilStop. During the drain, each has
	// the timer that closes it.
	hijacked map[*conn]*time.Timer
	// handedOff has those whose handler returned before the drain. Another goroutine may still have them.
	handedOff weakConns
}

// A conn is one connection of a traffic. It is in the context of each of its requests.
type conn struct {
	traffic *traffic
	raw     net.Conn
	used    atomic.Bool // it is no longer in traffic.unused
	kept    atomic.Bool // it has been hijacked, and stays counted until its handler returns
	cutOff  atomic.Bool // close has been called

	streams       atomic.Int32 // the handlers under UntilStop that are running
	lastStream    atomic.Pointer[stream]
	http2Handlers atomic.Int32 // all that are running, if it speaks HTTP/2
	http2Streams  atomic.Int32 // those of them that have come to UntilStop
}

type connKey struct{}

func connOf(ctx context.Context) *conn {
	c, _ := ctx.Value(connKey{}).(*conn)
	return c
}

func newTraffic() *traffic {
	t := &traffic{conns: map[net.Conn]*conn{}, unused: map[*conn]struct{}{}, hijacked: map[*conn]*time.Timer{}}
	t.busy.Init(context.Background(), context.Background())
	return t
}

func (t *traffic) noteArrival() {
	if !t.arrived.Load() { // a store for each request would make the cores contend
		t.arrived.Store(true)
	}
}

// accepted takes note of a new connection. It is counted once net/http is sure to serve it.
func (t *traffic) accepted(raw net.Conn) *conn {
	t.noteArrival()
	c := &conn{traffic: t, raw: raw}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.conns[raw], t.unused[c] = c, struct{}{}
	return c
}

// use takes note of a request.
func (c *conn) use() {
	t := c.traffic
	t.noteArrival()
	if c.used.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.unused, c)
	c.used.Store(true)
}

func (t *traffic) find(raw net.Conn) *conn {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.conns[raw]
}

// left takes note that net/http has closed a connection, or given it to a handler.
func (t *traffic) left(raw net.Conn, hijacked bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.conns[raw]
	if c == nil { // another server was given our ConnState
		return
	}
	delete(t.conns, raw)
	delete(t.unused, c)
	// An unmarked hijacker is not waited for. What ends it may be held below the server.
	// If it is not used, the request has bypassed countingHandler, and nobody would call handled.
	if !hijacked || c.streams.Load() == 0 || !c.used.Load() {
		t.busy.Leave()
		return
	}
	c.kept.Store(true)
	t.hijacked[c] = nil
	if t.draining.Fired() {
		t.hijacked[c] = time.AfterFunc(goodbyeWait, c.close)
	}
}

// handled is called when an HTTP/1 handler has returned.
func (c *conn) handled() {
	if !c.kept.Load() {
		return
	}
	c.kept.Store(false) // a handler that calls server.Handler again comes here twice
	t := c.traffic
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.draining.Fired() {
		delete(t.hijacked, c)
		t.handedOff.add(c.raw)
	}
	t.busy.Leave()
}

// belowTLS returns the connection without its TLS, if it has any.
func (c *conn) belowTLS() net.Conn {
	if secure, ok := c.raw.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return c.raw
}

// close cuts the connection off. Closing a tls.Conn would first wait up to five seconds to send an alert.
func (c *conn) close() {
	c.cutOff.Store(true)
	_ = c.belowTLS().Close() // its owner may have closed it already
}

// endStreams cancels the requests under UntilStop, present and future. It returns the hijacked connections
// that were handed to goroutines before.
func (t *traffic) endStreams() (handedOff []*conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.draining.Fire(tasks.ErrStopped)
	for _, raw := range t.handedOff.take() {
		c := &conn{traffic: t, raw: raw}
		t.hijacked[c], handedOff = nil, append(handedOff, c)
	}
	for c := range t.hijacked {
		t.hijacked[c] = time.AfterFunc(goodbyeWait, c.close)
	}
	return handedOff
}

func (t *traffic) hasUnused() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.unused) > 0
}

func (t *traffic) closeUnused() {
	t.mu.Lock()
	unused := t.unused
	t.unused = map[*conn]struct{}{}
	t.mu.Unlock()
	for c := range unused {
		c.close()
	}
}

// closeHijacked follows endStreams.
func (t *traffic) closeHijacked() {
	t.mu.Lock()
	hijacked := t.hijacked
	t.hijacked = map[*conn]*time.Timer{}
	t.mu.Unlock()
	for c, timer := range hijacked {
		timer.Stop()
		c.close()
	}
}

// wait returns when there is no connection or handler left. No handler starts after that.
func (t *traffic) wait() {
	_ = t.busy.Drain(context.Background(), tasks.Ending{}, nil) // nothing is cancelled, so nothing is left undone
}
