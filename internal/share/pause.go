package share

import (
	"sync"
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/outcome"
)

// backOffLocked is called when the attempt of e has failed, or its value has been lost. It returns the
// time for which the key now pauses, which is zero for none.
func (t *Table) backOffLocked(e *entry, cause cause, advice outcome.Pause) time.Duration {
	if e.role == unlisted { // its failure says nothing about the key's present state
		return 0
	}
	if e.attempt != nil && e.attempt.background && !advice.Asked {
		t.putOffNextRefreshLocked(e, advice)
		return 0
	}
	history, length := t.config.AfterFailure(e.history, advice)
	e.history = history
	// The loss of the old value must not cut short a pause that a refresh was asked for, nor the reverse.
	if running, ok := t.backoff.Pause(e.key, t.now.elapsed); ok && running.Until > t.afterLocked(length) {
		return running.Until - t.now.elapsed
	}
	if length > 0 {
		t.startPauseLocked(e, cause, length)
	} else if advice.Asked {
		t.backoff.ForgetFailures(e.key)
	}
	return length
}

// putOffNextRefreshLocked is the backoff for a background refresh. It must not turn callers away,
// since none of them has tried yet.
func (t *Table) putOffNextRefreshLocked(refresh *entry, advice outcome.Pause) {
	old := t.currentLocked(refresh.key)
	if old == nil || old.life == nil {
		return
	}
	if refresh.attempt.renews != nil && advice.For > 0 {
		// The table below will try again then. On a schedule of its own, this one could miss every chance.
		old.life.scheduleRefresh(t.now, advice.For)
		return
	}
	history, pause := t.config.AfterFailure(old.life.failedRefreshes, advice)
	old.life.failedRefreshes = history
	old.life.putOffRefresh(t.now, pause)
}

func (t *Table) startPauseLocked(e *entry, cause cause, length time.Duration) {
	p := &pause{table: t, cause: cause}
	t.totals.Backoffs++
	t.backoff.StartPause(e.key, e.history, backoff.Pause{Since: t.now.elapsed, Until: t.afterLocked(length), Cause: p})
	if t.config.OnWait != nil {
		t.afterUnlockLocked(func() { p.observe(t.config.OnWait(e.key, Wait{ForBackoff, length, cause.Unasked()})) })
	}
	// A successor would otherwise open during the pause. That of a refresh may, since Refresh ends a pause.
	if next := e.successor; next != nil && e.role == current {
		t.totals.Rejections += uint64(next.attempt.waiters)
		t.endAttemptLocked(next, &failure{cause: cause, pause: t.pausedLocked(length), remembered: true}, nil)
	}
}

// noteLossLocked is called, perhaps often, for a current value that is lost.
func (t *Table) noteLossLocked(e *entry) {
	if e.lossHandled {
		return
	}
	e.lossHandled = true
	loss := e.held.Loss.Err()
	if advice := outcome.PauseOfLoss(loss); advice.Asked || t.config.LossIsFailure(t.now.elapsed-e.since) {
		t.backOffLocked(e, &plainFailure{Err: loss}, advice)
	}
}

// rememberedFailureLocked returns what a caller gets during a pause of key, or nil if it is in none.
func (t *Table) rememberedFailureLocked(key any) *failure {
	p, ok := t.backoff.Pause(key, t.now.elapsed)
	if !ok {
		return nil
	}
	return &failure{cause: p.Cause.(*pause).cause, pause: t.pausedLocked(p.Until - t.now.elapsed), remembered: true}
}

// pausedLocked returns what a failure carries of a pause that has the given time left.
func (t *Table) pausedLocked(left time.Duration) outcome.Paused {
	if left == 0 {
		return outcome.Paused{}
	}
	then := t.now.elapsed
	return outcome.Paused{Left: left, Since: func() time.Duration { return t.readClock(false).elapsed - then }}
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
	cause cause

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
