package lease

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/term"
	"github.com/tenure/tenure/internal/timing"
)

// The causes of a Watcher's loss.
var (
	ErrExpired     = errors.New("tenure: the value has expired")
	ErrInvalidated = errors.New("tenure: the value has been invalidated")
)

const never = time.Duration(math.MaxInt64)

// A Watcher is lost when a term ends.
type Watcher struct {
	clock     clock.Clock
	term      term.Term
	following term.Following
	loss      signal.Signal

	mu       sync.Mutex
	released bool
	timer    *timing.Timer // nil if none is needed
	firesAt  time.Time
}

// Watch returns a Held that is lost when t ends, which may be at once.
func Watch(c clock.Clock, t term.Term) core.Held {
	w := &Watcher{clock: c, term: t}
	w.following = term.Follow(t, w.check)
	w.check()
	return core.Held{Releaser: w, Loss: &w.loss}
}

// check fires the loss, or sees to it that the timer fires no later than the term ends. A timer that a
// renewal has made early is left alone, since a lease may have thousands of holders.
func (w *Watcher) check() {
	now := w.clock.Now()
	w.mu.Lock()
	left, cause := timeLeft(term.Read(w.term), now)
	if w.released || left == never || left > 0 && w.timer != nil && w.firesAt.Sub(now) <= left {
		w.mu.Unlock()
		return
	}
	old, timer := w.timer, new(timing.Timer)
	w.timer, w.firesAt = timer, now.Add(left)
	w.mu.Unlock()

	old.Stop()
	if left == 0 {
		w.loss.Fire(outcome.Lost(outcome.RetryAfter(cause, 0))) // nothing is wrong with the backend
		return
	}
	timer.Start(w.clock, left, func() {
		w.mu.Lock()
		if w.timer == timer {
			w.timer = nil
		}
		w.mu.Unlock()
		w.check()
	})
}

// timeLeft returns how long the value may still be used, and why no longer.
func timeLeft(times term.Times, now time.Time) (time.Duration, error) {
	if times.Shared.Invalidated {
		return 0, ErrInvalidated
	}
	left := never
	if at := times.Expiry(); !at.IsZero() {
		left = timing.Until(at, now)
	}
	if at := times.Shared.Ends; !at.IsZero() {
		left = min(left, max(at.Sub(now), 0))
	}
	return left, ErrExpired
}

// Release implements core.Releaser.
func (w *Watcher) Release(context.Context, core.Exit) error {
	w.following.Stop()
	w.mu.Lock()
	timer := w.timer
	w.released, w.timer = true, nil
	w.mu.Unlock()
	timer.Stop()
	return nil
}
