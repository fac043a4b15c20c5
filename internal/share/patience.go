package share

import (
	"context"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/timing"
)

// Under steady traffic there is always someone waiting for an open, so one that hangs
// would never be cancelled. Its patience bounds that. It runs from when a caller first
// gives up. Once it has run out, and the callers who were there at that time have left,
// the attempt is cancelled and the next one gets twice as long.
type patience struct {
	limit   time.Duration
	timer   *timing.Timer
	early   int32 // waiters who were there when it began to run
	running bool
	over    bool
}

func (t *Table[K, A, E]) basePatience() time.Duration { return max(time.Minute, t.config.Linger) }

// impatientLocked reports whether the patience of a has begun to run.
func (a *attempt[K, A, E]) impatientLocked() bool {
	return a.delays != nil && a.delays.patience.running
}

func (t *Table[K, A, E]) stopPatienceLocked(a *attempt[K, A, E]) {
	if a.delays != nil {
		t.stopTimerLocked(&a.delays.patience.timer)
	}
}

// losePatienceLocked is called when an open that is still running has one waiter fewer.
func (t *Table[K, A, E]) losePatienceLocked(e *entry[K, A, E], now time.Duration) {
	p := &e.attempt.delaysLocked().patience
	switch {
	case !p.running:
		p.running, p.early, p.limit = true, e.attempt.waiters, max(p.limit, t.basePatience())
		t.setTimerLocked(&p.timer, p.limit, func(now time.Duration) func() {
			p.over = true
			t.losePatienceLocked(e, now)
			return nil
		})
	case p.over && p.early == 0:
		t.restartLocked(e, now)
	}
}

// restartLocked cancels the attempt of e, and sends its waiters to ask again.
func (t *Table[K, A, E]) restartLocked(e *entry[K, A, E], now time.Duration) {
	a, limit := e.attempt, e.attempt.delays.patience.limit
	t.totals.Restarts++
	if !e.retired {
		t.rememberPatienceLocked(e, timing.Later(limit, limit), now)
	}
	if a.background && a.waiters == 0 {
		err := fmt.Errorf("tenure: a refresh did not finish within %v: %w", limit, context.DeadlineExceeded)
		t.afterUnlockLocked(func() { t.config.Handler.Report(err) })
	}
	a.again, a.takers = true, 0
	t.publishLocked(a, nil)
	t.abandonLocked(e, fmt.Errorf("tenure: this open is still running %v after a caller gave up on it: %w", limit, context.Canceled))
}
