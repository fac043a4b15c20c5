// Package timing runs functions later, on an injectable clock.
//
// A [Timer] can be made under a lock and started after it. Timers on a mock clock are also
// listed, so that [Advance] can wait for their functions.
package timing

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/benbjohnson/clock"
)

// A Timer calls a function once. A clock is user code and must not be called
// under a lock, so the owner makes a Timer under its lock and starts or stops
// it afterwards; Stop may then come first. A call that is already on its way
// cannot be stopped, so the function checks that its Timer is still wanted.
type Timer struct {
	mu      sync.Mutex
	timer   *clock.Timer
	pending *mockTimer // on a mock clock
	stopped bool
}

// Start has f called on a goroutine of its own after d. If d is not positive,
// the clock need not move.
func (t *Timer) Start(c clock.Clock, d time.Duration, f func()) {
	p := newMockTimer(c)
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
			again := fired.Swap(true)
			if !again {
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
	if timer == nil {
		return
	}
	prevented := timer.Stop()
	if prevented {
		p.finish() // its function never will, and Advance would wait for ever
	}
}
