package share

import (
	"context"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/timing"
)

// This file cancels attempts that hang. Under steady traffic there is always someone waiting for
// an open, so one that hangs would otherwise keep its key down for ever.

// youngRefresh is how long a background refresh is safe from callers who need a value. They wait for
// a younger one, because cancelling it could spend a single-use token and lose the next.
const youngRefresh = time.Minute

// patience starts to run when the first caller gives up on an attempt. Once it has run out, the attempt
// is hung, unless one of those who were waiting when it started is still waiting.
//
// A background refresh has no caller to give up. It uses only the timer, for its timeout.
type patience struct {
	timer        timer
	earlyWaiters int32 // who came before it started to run
	running      bool
	over         bool
}

// losePatienceLocked is called when a caller has given up on an open that is still running.
func (t *Table) losePatienceLocked(e *entry) {
	p := &e.attempt.patience
	// With nobody waiting, cancelling would help nobody, and the open may yet serve a later caller.
	cancelIfAwaited := func() {
		if e.attempt.waiters > 0 {
			t.cancelIfHungLocked(e)
		}
	}
	if p.running {
		cancelIfAwaited()
		return
	}
	p.running = true
	t.setTimerLocked(&p.timer, t.afterLocked(t.config.Patience(e.history)), func() {
		p.over = true
		cancelIfAwaited()
	})
}

// setRefreshTimeoutLocked gives a background refresh its timeout.
func (t *Table) setRefreshTimeoutLocked(e *entry) {
	timeout := max(e.attempt.window, youngRefresh)
	t.setTimerLocked(&e.attempt.patience.timer, timing.Later(e.since, timeout), func() { t.cancelRefreshLocked(e, timeout) })
}

// cancelIfHungLocked is called when someone needs the value of e, which may be nil. If its attempt has
// taken too long, that is cancelled so that a fresh one can be made.
func (t *Table) cancelIfHungLocked(e *entry) {
	if e == nil || !e.trying() {
		return
	}
	a, age := e.attempt, t.now.elapsed-e.since
	switch {
	case a.background && age >= youngRefresh:
		t.cancelRefreshLocked(e, age)
	case a.background:
		t.boundWaitForRefreshLocked(e)
	case a.patience.over && a.patience.earlyWaiters == 0:
		waited := t.config.Patience(e.history)
		e.history = t.config.AfterHang(e.history)
		t.restartLocked(e, fmt.Errorf("tenure: this open is still running %v after a caller gave up on it: %w", waited, context.Canceled))
	}
}

// boundWaitForRefreshLocked is for a caller who is about to wait for a young refresh. If that hangs and no
// other caller comes to cancel it, the wait would last for the whole window.
func (t *Table) boundWaitForRefreshLocked(e *entry) {
	a, patience := e.attempt, t.config.Patience(e.history)
	t.setTimerLocked(&a.patience.timer, timing.Later(e.since, patience), func() {
		switch {
		case !a.background: // a call of Refresh has taken it over
		case a.waiters > 0 || e.successor != nil:
			t.cancelRefreshLocked(e, patience)
		default:
			t.setRefreshTimeoutLocked(e)
		}
	})
}

func (t *Table) cancelRefreshLocked(e *entry, after time.Duration) {
	const text = "tenure: a refresh did not finish within %v: %w"
	t.reportLocked(fmt.Errorf(text, after, context.DeadlineExceeded))
	e.history = t.config.AfterSlowRefresh(e.history)
	t.restartLocked(e, fmt.Errorf(text, after, context.Canceled))
}

// restartLocked cancels the attempt of e, and has its waiters ask again.
func (t *Table) restartLocked(e *entry, why error) {
	t.totals.Restarts++
	t.sendBackLocked(e.attempt)
	t.cancelLocked(e, why)
}
