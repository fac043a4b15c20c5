package share

import (
	"sync"

	"github.com/tenure/tenure/internal/backoff"
)

// backOffLocked is called when the attempt of e has failed, or its value has been lost too soon.
// It starts the pause that the options ask for, if any.
func (t *Table) backOffLocked(e *entry, cause cause) {
	switch {
	case e.role == unlisted: // its failure says nothing about the key's present state
	case e.attempt != nil && e.attempt.background:
		t.putOffNextRefreshLocked(e.key)
	default:
		t.startPauseLocked(e, cause)
	}
}

// putOffNextRefreshLocked is the backoff for a background refresh. It must not turn callers away,
// since none of them has tried yet.
func (t *Table) putOffNextRefreshLocked(key any) {
	old := t.currentLocked(key)
	if old == nil || old.life == nil {
		return
	}
	history, pause := t.config.AfterFailure(old.life.failedRefreshes)
	old.life.failedRefreshes = history
	old.life.putOffRefresh(t.afterLocked(pause))
}

func (t *Table) startPauseLocked(e *entry, cause cause) {
	history, length := t.config.AfterFailure(e.history)
	if length == 0 {
		return
	}
	p := &pause{table: t, cause: cause}
	t.totals.Backoffs++
	t.backoff.StartPause(e.key, history, backoff.Pause{Since: t.now, Until: t.afterLocked(length), Cause: p})
	if t.config.OnWait != nil {
		t.afterUnlockLocked(func() { p.observe(t.config.OnWait(e.key, Wait{ForBackoff, length, cause.Unasked()})) })
	}
	// Those who are queued behind e would otherwise open during the pause. Calls of Refresh may.
	if next := e.successor; next != nil && e.role == current {
		t.totals.Rejections += uint64(next.attempt.waiters)
		t.endAttemptLocked(next, t.rememberedFailureLocked(e.key), nil)
	}
}

// noteLossLocked is called, perhaps often, for a current value that is lost.
func (t *Table) noteLossLocked(e *entry) {
	if e.blamed {
		return
	}
	e.blamed = true
	if t.config.LossIsFailure(t.now - e.since) {
		t.backOffLocked(e, &plainFailure{Err: e.held.Loss.Err()})
	}
}

// rememberedFailureLocked returns what a caller gets during a pause of key, or nil if it is in none.
func (t *Table) rememberedFailureLocked(key any) *failure {
	p, ok := t.backoff.Pause(key, t.now)
	if !ok {
		return nil
	}
	return &failure{cause: p.Cause.(*pause).cause, remembered: true}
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

func (t *Table) sweepLocked() { t.backoff.Sweep(t.now) }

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
