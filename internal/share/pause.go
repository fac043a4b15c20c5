package share

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

// This file starts and ends pauses. A pause ends when its time has passed, by Refresh, by Invalidate, by an InvalidateIf that
// retires the value, and when a value is put in service.

// backOffLocked is called when the attempt of e has failed, or its value has been lost. It starts the
// pause of the key, if there is to be one, and returns the retry hint for the callers.
func (t *Table) backOffLocked(e *entry, cause failure.Any, hint failure.RetryHint) failure.RetryHint {
	if e.role == unlisted { // its failure says nothing about the key's present state
		return hint
	}
	if e.attempt != nil && e.attempt.background() && !hint.Asked {
		// The failure of a background refresh starts no pause for callers. It only delays the next refresh.
		old := e.attempt.plan.old
		if e.attempt.failedBelow.Load() && hint.MinWait > 0 { // try again when the table below does
			t.scheduleRefreshLocked(old, dueAfter, hint.MinWait)
			return hint
		}
		history, wait := t.config.AfterFailure(old.life.failedRefreshes, hint)
		old.life.failedRefreshes = history
		t.scheduleRefreshLocked(old, dueNoSooner, wait)
		return hint
	}
	history, length := t.config.AfterFailure(e.history, hint)
	e.history = history
	// A later failure never shortens a pause. A refresh and the loss of the old value can each start one.
	if running, ok := t.backoff.Pause(e.key, t.now.elapsed); ok && running.Until > t.afterLocked(length) {
		return t.retryHintLocked(running)
	}
	if length > 0 {
		return t.startPauseLocked(e, cause, length, hint.Asked)
	}
	if hint.Asked {
		t.backoff.ForgetFailures(e.key)
	}
	return hint
}

func (t *Table) startPauseLocked(e *entry, cause failure.Any, length time.Duration, asked bool) failure.RetryHint {
	p := &pauseCause{table: t, cause: cause}
	t.totals.Backoffs++
	t.backoff.StartPause(e.key, e.history, backoff.Pause{Since: t.now.elapsed, Until: t.afterLocked(length), Asked: asked, Cause: p})
	if t.config.OnWait != nil {
		t.afterUnlockLocked(func() { p.observe(t.config.OnWait(e.key, Wait{ForBackoff, length, cause.Reportable()})) })
	}
	// The successor of a current entry must not open during the pause. The successor of a refresh may, since Refresh ends a pause.
	if next := e.successor; next != nil && e.role == current {
		t.totals.Rejections += uint64(next.attempt.waiters)
		t.endAttemptLocked(next, t.rememberedFailureLocked(e.key), nil)
	}
	return failure.RetryHint{Remaining: length, Asked: asked, MinWait: length}
}

// An announcedPause is a RetryAfter that a Retry inside a refresh is sleeping through. If the refresh is cancelled, it
// loses its role at once, and the next open could start before the refresh has returned its failure. So the Retry tells
// the table about the pause before it sleeps.
type announcedPause struct {
	cause failure.Any
	until time.Duration
}

// hearPause is the core.PauseListener of a refresh.
func (a *attempt) hearPause(cause failure.Any) (withdraw func()) {
	t, hint := a.entry.table, cause.RetryHint()
	t.lock()
	defer t.unlock()
	p := &announcedPause{cause: cause}
	if hint.Asked {
		p.until = t.afterLocked(hint.Remaining)
	}
	a.announced = append(slices.DeleteFunc(a.announced, func(old *announcedPause) bool { return old.until <= t.now.elapsed }), p)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		p.until = 0
	}
}

// keepAnnouncedPauseLocked gives the key what is left of the longest announced pause, when the refresh e is cancelled.
func (t *Table) keepAnnouncedPauseLocked(e *entry) {
	a := e.attempt
	if len(a.announced) == 0 {
		return
	}
	longest := slices.MaxFunc(a.announced, func(p, q *announcedPause) int { return cmp.Compare(p.until, q.until) })
	if longest.until <= t.now.elapsed {
		return
	}
	t.backOffLocked(e, longest.cause, failure.RetryHint{Remaining: longest.until - t.now.elapsed, Asked: true})
	if running, _ := t.backoff.Pause(e.key, t.now.elapsed); running.Until == longest.until {
		a.pauseLeftBehind = running.Cause.(*pauseCause)
	}
}

// endPauseLocked ends the pause of key, and the one that a running refresh would leave behind.
func (t *Table) endPauseLocked(key any) {
	if e := t.refreshes[key]; e != nil {
		e.attempt.announced = nil
	}
	t.backoff.ForgetFailures(key)
}

// noteLossLocked is called, perhaps often, for a current value that is lost.
func (t *Table) noteLossLocked(e *entry) {
	if e.lossHandled {
		return
	}
	e.lossHandled = true
	loss := e.held.Loss.Err()
	if pause, asked := outcome.PauseOfLoss(loss); asked || t.config.LossIsFailure(t.now.elapsed-e.since) {
		t.backOffLocked(e, &failure.Plain{Err: loss}, failure.RetryHint{Remaining: pause, Asked: asked})
	}
}

// rememberedFailureLocked returns what a caller gets during a pause of key, or nil if it is in none.
func (t *Table) rememberedFailureLocked(key any) *rejection {
	p, ok := t.backoff.Pause(key, t.now.elapsed)
	if !ok {
		return nil
	}
	return &rejection{cause: p.Cause.(*pauseCause).cause, hint: t.countdownLocked(t.retryHintLocked(p)), remembered: true}
}

func (t *Table) retryHintLocked(p backoff.Pause) failure.RetryHint {
	left := p.Until - t.now.elapsed
	return failure.RetryHint{Remaining: left, Asked: p.Asked, MinWait: left}
}

// countdownLocked returns a function that gives what is left of hint, by the table's clock. It returns nil for the zero hint.
func (t *Table) countdownLocked(hint failure.RetryHint) func() failure.RetryHint {
	if hint == (failure.RetryHint{}) {
		return nil
	}
	return hint.Countdown(t.since(t.now.elapsed))
}

// scheduleSweepLocked keeps one timer running while any key is remembered.
func (t *Table) scheduleSweepLocked() {
	at, ok := t.backoff.NextSweep()
	if !ok {
		t.stopTimerLocked(&t.sweeper)
		return
	}
	t.setTimerLocked(&t.sweeper, at, t.sweepLocked)
}

func (t *Table) sweepLocked() { t.backoff.Sweep(t.now.elapsed) }

// A pauseCause is the failure that callers get during a pause. Package backoff keeps it for the table.
type pauseCause struct {
	table *Table
	cause failure.Any // guarded by the table's mutex

	// The observer is told of the pause, and of its end, without the table's mutex. So the end can come first.
	mu    sync.Mutex
	ended bool
	end   func() // tells the observer
}

// Forgotten implements backoff.Cause. It is called under the table's mutex.
func (p *pauseCause) Forgotten() {
	if p.table.config.OnWait == nil {
		return
	}
	p.table.afterUnlockLocked(func() {
		p.mu.Lock()
		end := p.end
		p.ended = true
		p.mu.Unlock()
		if end != nil {
			end()
		}
	})
}

// observe has end called when the pause is forgotten.
func (p *pauseCause) observe(end func()) {
	p.mu.Lock()
	ended := p.ended
	p.end = end
	p.mu.Unlock()
	if ended {
		end()
	}
}
