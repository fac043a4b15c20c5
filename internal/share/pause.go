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

// backOffLocked is called when the attempt of e has failed, or its value has been lost. It starts the
// pause of the key, if there is to be one, and returns the advice for the callers.
func (t *Table) backOffLocked(e *entry, cause failure.Any, advice failure.Advice) failure.Advice {
	if e.role == unlisted { // its failure says nothing about the key's present state
		return advice
	}
	if e.attempt != nil && e.attempt.background() && !advice.Asked {
		// No caller has tried yet, so none is turned away. Only the next refresh waits.
		old := e.attempt.plan.old
		if e.attempt.failedBelow.Load() && advice.Least > 0 { // it is due with the next try below, if there is one
			t.scheduleRefreshLocked(old, retryAfter, advice.Least)
			return advice
		}
		history, wait := t.config.AfterFailure(old.life.failedRefreshes, advice)
		old.life.failedRefreshes = history
		t.scheduleRefreshLocked(old, retryNoSooner, wait)
		return advice
	}
	history, length := t.config.AfterFailure(e.history, advice)
	e.history = history
	// The loss of the old value must not cut short a pause that a refresh was asked for, nor the reverse.
	if running, ok := t.backoff.Pause(e.key, t.now.elapsed); ok && running.Until > t.afterLocked(length) {
		return t.adviceLocked(running)
	}
	if length > 0 {
		return t.startPauseLocked(e, cause, length, advice.Asked)
	}
	if advice.Asked {
		t.backoff.ForgetFailures(e.key)
	}
	return advice
}

func (t *Table) startPauseLocked(e *entry, cause failure.Any, length time.Duration, asked bool) failure.Advice {
	p := &pause{table: t, cause: cause}
	t.totals.Backoffs++
	t.backoff.StartPause(e.key, e.history, backoff.Pause{Since: t.now.elapsed, Until: t.afterLocked(length), Asked: asked, Cause: p})
	if t.config.OnWait != nil {
		t.afterUnlockLocked(func() { p.observe(t.config.OnWait(e.key, Wait{ForBackoff, length, cause.Unasked()})) })
	}
	// A successor would otherwise open during the pause. That of a refresh may, since Refresh ends a pause.
	if next := e.successor; next != nil && e.role == current {
		t.totals.Rejections += uint64(next.attempt.waiters)
		t.endAttemptLocked(next, t.rememberedFailureLocked(e.key), nil)
	}
	return failure.Advice{Left: length, Asked: asked, Least: length}
}

// An announcedPause is one that a Retry inside a refresh is sleeping through. A refresh that is cancelled
// gives up its role at once, and the next open may start before it has returned its failure. So it must
// say beforehand what the backend has asked for.
type announcedPause struct {
	cause failure.Any
	until time.Duration
}

// hearPause is the core.PauseListener of a refresh.
func (a *attempt) hearPause(cause failure.Any) (withdraw func()) {
	t, advice := a.entry.table, cause.Advice()
	t.lock()
	defer t.unlock()
	p := &announcedPause{cause: cause}
	if advice.Asked {
		p.until = t.afterLocked(advice.Left)
	}
	a.announced = append(slices.DeleteFunc(a.announced, func(old *announcedPause) bool { return old.until <= t.now.elapsed }), p)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		p.until = 0
	}
}

// keepAnnouncedPauseLocked gives the key what is left of the longest such pause, when the refresh e is cancelled.
func (t *Table) keepAnnouncedPauseLocked(e *entry) {
	a := e.attempt
	if len(a.announced) == 0 {
		return
	}
	longest := slices.MaxFunc(a.announced, func(p, q *announcedPause) int { return cmp.Compare(p.until, q.until) })
	if longest.until <= t.now.elapsed {
		return
	}
	t.backOffLocked(e, longest.cause, failure.Advice{Left: longest.until - t.now.elapsed, Asked: true})
	if running, _ := t.backoff.Pause(e.key, t.now.elapsed); running.Until == longest.until {
		a.leftPause = running.Cause.(*pause)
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
		t.backOffLocked(e, &failure.Plain{Err: loss}, failure.Advice{Left: pause, Asked: asked})
	}
}

// rememberedFailureLocked returns what a caller gets during a pause of key, or nil if it is in none.
func (t *Table) rememberedFailureLocked(key any) *rejection {
	p, ok := t.backoff.Pause(key, t.now.elapsed)
	if !ok {
		return nil
	}
	return &rejection{cause: p.Cause.(*pause).cause, advice: t.countdownLocked(t.adviceLocked(p)), remembered: true}
}

func (t *Table) adviceLocked(p backoff.Pause) failure.Advice {
	left := p.Until - t.now.elapsed
	return failure.Advice{Left: left, Asked: p.Asked, Least: left}
}

// countdownLocked returns advice as it will stand later, by the table's clock, or nil if it says nothing.
func (t *Table) countdownLocked(advice failure.Advice) func() failure.Advice {
	if advice == (failure.Advice{}) {
		return nil
	}
	return advice.Countdown(t.since(t.now.elapsed))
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

// A pause is what the table gives package backoff to keep for it.
type pause struct {
	table *Table
	cause failure.Any // guarded by the table's mutex

	// The observer is told of the pause, and of its end, without the table's mutex. So the end can come first.
	mu    sync.Mutex
	ended bool
	end   func() // tells the observer
}

// Forgotten implements backoff.Cause. It is called under the table's mutex.
func (p *pause) Forgotten() {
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
func (p *pause) observe(end func()) {
	p.mu.Lock()
	ended := p.ended
	p.end = end
	p.mu.Unlock()
	if ended {
		end()
	}
}
