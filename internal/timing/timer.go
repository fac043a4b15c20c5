// Package timing runs functions later, on an injectable clock.
package timing

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/benbjohnson/clock"
)

// Real is the clock that is used when none is given.
var Real = clock.New()

// A Timer calls a function once. A clock is user code and must not be called
// under a lock, so the owner makes a Timer under its lock and starts or stops
// it afterwards; Stop may then come first. A call that is already on its way
// cannot be stopped, so the function checks that its Timer is still wanted.
type Timer struct {
	mu      sync.Mutex
	timer   *clock.Timer
	pending *pending // on a mock clock
	stopped bool
}

// Start has f called on a goroutine of its own after d. If d is not positive,
// the clock need not move.
func (t *Timer) Start(c clock.Clock, d time.Duration, f func()) {
	p := track(c)
	if p != nil {
		call := f
		f = func() {
			defer p.finish()
			call()
		}
	}
	if c != Real { // a mock can fire a timer twice when others use it at the same time
		var fired atomic.Bool
		call := f
		f = func() {
			if !fired.Swap(true) {
				call()
			}
		}
	}
	if d <= 0 {
		p.register(0)
		go f()
		return
	}
	timer := c.AfterFunc(d, f)
	p.register(d)

	t.mu.Lock()
	t.timer, t.pending = timer, p
	stopped := t.stopped
	t.mu.Unlock()
	if stopped {
		t.Stop()
	}
}

// Stop stops t, which may be nil.
func (t *Timer) Stop() {
	if t == nil {
		return
	}
	t.mu.Lock()
	timer, p := t.timer, t.pending
	t.timer, t.stopped = nil, true
	t.mu.Unlock()
	if timer != nil && timer.Stop() {
		p.finish()
	}
}

// Later returns now+d for d >= 0, or the end of time if that is sooner.
func Later(now, d time.Duration) time.Duration {
	if now+d < now {
		return math.MaxInt64
	}
	return now + d
}

// Same reports whether a and b are known to be one clock.
func Same(a, b clock.Clock) (same bool) {
	defer func() { _ = recover() }() // a clock's type need not be comparable
	return a == b
}
