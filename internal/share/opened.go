package share

import (
	"errors"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
)

var (
	errArrivedExpired = errors.New("tenure: a refresh opened a value that had already expired; " + whyExpired)
	// errExpiredBeforeOpen is reported although the callers get the value. Each request makes an open of its own, and nothing else would show that.
	errExpiredBeforeOpen = errors.New("tenure: a value had already expired when its open began, so it cannot be shared; " + whyExpired)
)

const (
	whyExpired         = "the margin given to ValidUntil may be longer than the value lasts, or a clock may be wrong"
	expiredReportEvery = time.Hour
)

// finish is called when the open has ended. crash is set if it did not return.
func (a *attempt) finish(_ failure.None, held core.Held, crash *failure.Plain) {
	e, t := a.entry, a.entry.table
	if crash != nil {
		a.cause = crash
	}
	if a.cause != nil {
		t.openFailed(e, a.cause)
		return
	}
	var opened time.Time
	if held.Term() != nil {
		t.needsWall.Store(true)
	}
	if held.Term() != nil || t.config.MaxAge > 0 {
		opened = t.config.Clock.Now()
	}
	t.lock()
	defer t.unlock()
	t.openedLocked(e, held, opened)
}

// openedLocked makes the acquirers holders of the value, and puts it in service if it is still wanted.
// opened is the time of day, if the value expires.
func (t *Table) openedLocked(e *entry, held core.Held, opened time.Time) {
	a := e.attempt
	t.totals.Opens++
	t.stopTimerLocked(&a.patience.timer)
	t.wantedLocked(e)
	t.setStateLocked(e, open)
	t.startLifetimeLocked(e, held.Term(), opened, t.lifeToReplaceLocked(e))
	e.held = held.With(held.ObservedSet(), held.Tasks().Shared())
	t.showTermLocked(e)
	e.since, e.attempt, e.operation = t.now.elapsed, nil, nil
	e.chain.add()
	if held.Loss != nil || held.ObservedSet() != nil || held.Tasks() != nil {
		e.set(needsHeld)
	}
	if e.life != nil {
		e.set(hasLifetime)
	}
	e.add(int(a.acquirers))
	if a.acquirers > 1 {
		t.joins.Add(uint64(a.acquirers - 1))
	}
	if a.acquirers == 0 {
		t.recordOpenLocked(e, a)
	}

	if t.belowOf(e.life).Invalidated {
		t.markInvalidatedLocked(e)
		t.retireLocked(e)
	} else if e.conditionAt(t.now) == expired {
		t.arrivedExpiredLocked(e, a, opened)
	}
	if e.role == refresh {
		t.replaceLocked(e, a)
	}
	if e.role == current && !a.cancelled {
		e.served = true
		e.set(joinable)
		t.backoff.Forget(e.key) // the key works: end any pause, and forget its failures and hangs
		t.watchLossLocked(e)
	}
	t.answerLocked(a, nil)
	if a.acquirers == 0 {
		t.closeAfterUnlockIfDueLocked(e, errAbandoned)
	}
}

// lifeToReplaceLocked returns the lifetime of the value that e is a refresh of, or nil.
func (t *Table) lifeToReplaceLocked(e *entry) *lifetime {
	if e.role != refresh {
		return nil
	}
	if old := t.index.load(e.key); old != nil {
		return old.life
	}
	return nil
}

// arrivedExpiredLocked keeps a value from being put in service. Its acquirers still get it, because asking
// again could go on for ever, for example if the issuer's clock is behind.
func (t *Table) arrivedExpiredLocked(e *entry, a *attempt, opened time.Time) {
	// A value that expires during its open, as a token may during a dial, is only unlucky.
	expiredBeforeOpen := e.life.endTime.Before(opened.Add(-e.life.openTook))
	switch {
	case a.background() && e.role == refresh:
		t.reportLocked(errArrivedExpired)
	case a.acquirers == 0 && a.waiters > 0: // Refresh returns errArrivedExpired
	case expiredBeforeOpen && t.now.elapsed >= t.nextExpiredReport:
		t.nextExpiredReport = t.afterLocked(expiredReportEvery)
		t.reportLocked(errExpiredBeforeOpen)
	}
	a.expired = true
	t.retireLocked(e)
}
