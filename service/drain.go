package service

import (
	"context"
	"runtime"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/timing"
)

// These times are on the real clock, whichever measures the grace, because the clients are.
const (
	firstRequestWait = time.Second // for a connection that has sent none
	goodbyeWait      = time.Second // for a handler under UntilStop that has hijacked its connection

	// The server has caught up with its clients when nothing has arrived for quietPolls in a row.
	// Steady traffic never pauses, so after catchUpPolls it is taken to have caught up anyway.
	pollInterval = 5 * time.Millisecond
	quietPolls   = 3
	catchUpPolls = 50
	catchUpLimit = time.Second
)

// drainRequests is the stop function of an HTTP server. http.Server.Shutdown is only one step of it.
// By itself that drops each request which it has not read yet, and waits for connections. An HTTP/2
// handler can outlive its connection, and a hijacked connection is not counted at all.
func (h *httpServer) drainRequests(ctx context.Context) error {
	t := h.traffic

	canWait := !h.holdsUpTheClock()
	if canWait {
		// Closing the listener resets the connections that the kernel has accepted and the server has not.
		t.catchUp(ctx)
	}
	h.listener.shut()
	<-h.served
	handedOff := t.endStreams()
	stopWatching := t.watchForStalls()
	defer stopWatching()

	// If the user has replaced the Handler since the open, connections in use look unused too.
	_, counted := h.server.Handler.(*countingHandler)
	if counted && t.hasUnused() {
		if canWait {
			poll(ctx, firstRequestWait, func() bool { return !t.hasUnused() })
			t.catchUp(ctx) // an HTTP/2 client may have sent more requests than its first
		}
		// Shutdown would wait five seconds for these, or for ever for one that then turns out to be HTTP/2.
		t.closeUnused()
	}

	// Shutdown sees the end of a connection up to half a second late, so it is not what is waited for.
	shutdown, idle := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = h.server.Shutdown(shutdown) // its listener is closed, so only the context can make it fail
		<-shutdown.Done()
		_ = h.server.Close()
		t.closeHijacked()
	}()
	t.wait()
	overrun := outcome.Canceled(ctx)
	if canWait { // the goroutines that have those connections may be saying goodbye
		poll(ctx, withinDeadline(ctx, goodbyeWait), func() bool { return !slices.ContainsFunc(handedOff, (*conn).mayBeOpen) })
	}
	idle()
	<-ended
	return overrun
}

// holdsUpTheClock reports whether the server has a real socket inside a synctest bubble. Time stands
// still there while a goroutine waits on a socket, so a pause before they are all closed would never end.
func (h *httpServer) holdsUpTheClock() bool {
	return timing.CanStandStill(timing.Real, time.Now()) && isSocket(h.listener.Addr())
}

// catchUp gives the server the time to accept and to read what its clients have sent already.
// net/http has no way to ask whether it has.
func (t *traffic) catchUp(ctx context.Context) {
	t.arrived.Store(true)
	polls, quiet := 0, 0
	poll(ctx, withinDeadline(ctx, catchUpLimit), func() bool {
		polls++
		quiet++
		arrived := t.arrived.Swap(false)
		if arrived {
			quiet = 0
		}
		return quiet == quietPolls || polls > catchUpPolls
	})
}

// withinDeadline shortens a wait that the stop could do without, so that it does not cause an overrun.
func withinDeadline(ctx context.Context, wait time.Duration) time.Duration {
	if at, ok := ctx.Deadline(); ok && time.Until(at) > 0 { // on a mock clock it may be long past
		return min(wait, time.Until(at)/4)
	}
	return wait
}

// poll returns when done is true, limit has passed or ctx has ended.
func poll(ctx context.Context, limit time.Duration, done func() bool) {
	timeout, ticker := time.NewTimer(limit), time.NewTicker(pollInterval)
	defer timeout.Stop()
	defer ticker.Stop()
	for !done() {
		ticker.Reset(pollInterval)
		select {
		case <-ticker.C:
		case <-timeout.C:
			return
		case <-ctx.Done():
			return
		}
		// A timer jumps the run queue. On a busy machine, the goroutines that read have not had their turn yet.
		runtime.Gosched()
	}
}
