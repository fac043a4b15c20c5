package service

import (
	"io"
	"sync"
	"time"
)

// A watchedBody is the body of an HTTP/1 request under UntilStop. It tells the watchdog whether the client is
// holding it up. The watchdog cannot simply end all reads: the client may have sent everything to a slow handler, and once
// the body is complete, a failed read makes net/http cancel the context that outer middleware still uses.
type watchedBody struct {
	io.ReadCloser
	conn *conn

	mu       sync.Mutex
	reading  bool          // the handler is in Read
	complete bool          // Read has returned io.EOF
	blocked  time.Duration // how long the watchdog has found the handler in Read, in all
	expired  bool          // the watchdog has set a deadline that has passed
}

func (b *watchedBody) Read(p []byte) (n int, err error) {
	b.mu.Lock()
	b.reading = true
	if b.expired && b.blocked < stallWait { // that deadline was meant for the reads of net/http
		b.expired = false
		_ = b.conn.belowTLS().SetReadDeadline(time.Time{})
	}
	b.mu.Unlock()

	defer func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.reading, b.complete = false, b.complete || err == io.EOF //nolint:errorlint // io.EOF is never wrapped
	}()
	return b.ReadCloser.Read(p)
}

// check is called in each round of the watchdog, which has run for the given time.
func (b *watchedBody) check(waited time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.reading {
		b.blocked += stallInterval
		waited = b.blocked
	}
	// If the handler is not reading, net/http may be, to discard the rest.
	if !b.complete && waited >= stallWait {
		b.expired = true
		b.conn.expire(b.conn.belowTLS().SetReadDeadline)
	}
}
