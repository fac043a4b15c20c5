package timing

import (
	"sync"
	"time"

	"github.com/benbjohnson/clock"
)

// A clock.Mock starts each function on a new goroutine and cannot say when it
// has finished, nor which timers it has. So the library lists the timers that
// it sets on mocks, for Advance. Real clocks never come here.
var mocks struct {
	sync.Mutex
	pending map[*clock.Mock]map[*mockTimer]struct{}
}

// A mockTimer is a timer on a mock whose function has not finished. The nil
// mockTimer is a timer on another clock.
type mockTimer struct {
	mock *clock.Mock
	done chan struct{}

	// Guarded by mocks.
	due      time.Time
	finished bool
}

func newMockTimer(c clock.Clock) *mockTimer {
	mock, ok := c.(*clock.Mock)
	if !ok {
		return nil
	}
	return &mockTimer{mock: mock, done: make(chan struct{})}
}

// register comes after the timer is set, so that due is never earlier than the
// mock's own idea of it, and Advance never waits for a timer that is not due.
func (p *mockTimer) register(d time.Duration) {
	if p == nil {
		return
	}
	p.registerAt(p.mock.Now().Add(d))
}

// Go calls f on a new goroutine, which [Advance] waits for if c is a mock. It does not call c.
func Go(c clock.Clock, f func()) {
	p := newMockTimer(c)
	if p != nil {
		p.registerAt(time.Time{})
	}
	go func() {
		defer p.finish()
		f()
	}()
}

func (p *mockTimer) registerAt(due time.Time) {
	mocks.Lock()
	defer mocks.Unlock()
	if p.finished {
		return
	}
	if mocks.pending == nil {
		mocks.pending = map[*clock.Mock]map[*mockTimer]struct{}{}
	}
	if mocks.pending[p.mock] == nil {
		mocks.pending[p.mock] = map[*mockTimer]struct{}{}
	}
	p.due = due
	mocks.pending[p.mock][p] = struct{}{}
}

func (p *mockTimer) finish() {
	if p == nil {
		return
	}
	mocks.Lock()
	defer mocks.Unlock()
	if p.finished {
		return
	}
	p.finished = true
	close(p.done)
	delete(mocks.pending[p.mock], p)
	if len(mocks.pending[p.mock]) == 0 {
		delete(mocks.pending, p.mock)
	}
}

// Advance moves mock forward by d. It stops at each timer of the library until
// that timer's function has finished.
func Advance(mock *clock.Mock, d time.Duration) {
	end := mock.Now().Add(d)
	for {
		p, stop := earliest(mock, end)
		if now := mock.Now(); stop.Before(now) {
			stop = now
		}
		mock.Set(stop)
		if p != nil {
			<-p.done
			continue
		}
		// Moving the mock may have woken code that has set another timer.
		if next, _ := earliest(mock, end); next == nil {
			return
		}
	}
}

// earliest returns the first timer that is due by end and when, or nil and end.
func earliest(mock *clock.Mock, end time.Time) (first *mockTimer, due time.Time) {
	mocks.Lock()
	defer mocks.Unlock()
	due = end
	for p := range mocks.pending[mock] {
		if !p.due.After(due) {
			first, due = p, p.due
		}
	}
	return first, due
}
