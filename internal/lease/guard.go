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

// The causes of a Guard's loss.
var (
	ErrExpired     = errors.New("tenure: the value has expired")
	ErrInvalidated = errors.New("tenure: the value has been invalidated")
)

const never = time.Duration(math.MaxInt64)

// A Guard is lost when a term ends.
type Guard struct {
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
	g := &Guard{clock: c, term: t}
	g.following = term.Follow(t, g.check)
	g.check()
	return core.Held{Releaser: g, Loss: &g.loss}
}

// check fires the loss, or sees to it that the timer fires no later than the term ends. A timer that a
// renewal has made early is left alone, since a lease may have thousands of holders.
func (g *Guard) check() {
	now := g.clock.Now()
	g.mu.Lock()
	left, cause := timeLeft(term.Read(g.term), now)
	if g.released || left == never || left > 0 && g.timer != nil && g.firesAt.Sub(now) <= left {
		g.mu.Unlock()
		return
	}
	old, timer := g.timer, new(timing.Timer)
	g.timer, g.firesAt = timer, now.Add(left)
	g.mu.Unlock()

	old.Stop()
	if left == 0 {
		g.loss.Fire(outcome.Lost(outcome.RetryAfter(cause, 0))) // nothing is wrong with the backend
		return
	}
	timer.Start(g.clock, left, func() {
		g.mu.Lock()
		if g.timer == timer {
			g.timer = nil
		}
		g.mu.Unlock()
		g.check()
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
func (g *Guard) Release(context.Context, core.Exit) error {
	g.following.Stop()
	g.mu.Lock()
	timer := g.timer
	g.released, g.timer = true, nil
	g.mu.Unlock()
	timer.Stop()
	return nil
}
