package share

import (
	"errors"
	"time"

	"github.com/tenure/tenure/internal/core"
)

var errArrivedExpired = errors.New("tenure: a refresh opened a value that had already expired")

// finish is called when the open has ended. crash is set if it did not return.
func (a *attempt) finish(_ none, held core.Held, crash *plainFailure) {
	e, t := a.entry, a.entry.table
	if crash != nil {
		a.cause = crash
	}
	if a.cause != nil {
		t.openFailed(e, a.cause)
		return
	}
	var opened time.Time
	if held.Expiry() != nil {
		t.needsWall.Store(true)
	}
	if held.Expiry() != nil || t.config.MaxAge > 0 {
		opened = t.config.Clock.Now()
	}
	t.lock()
	defer t.unlock()
	t.openedLocked(e, held, opened)
}

// openedLocked makes the takers holders of the value, and puts it in service if it is still wanted.
// opened is the time of day, if the value expires.
func (t *Table) openedLocked(e *entry, held core.Held, opened time.Time) {
	a := e.attempt
	t.totals.Opens++
	t.stopTimerLocked(&a.patience.timer)
	t.wantedLocked(e)
	t.setStateLocked(e, open)
	e.life = t.newLifetimeLocked(held.Expiry(), opened, t.lifeToReplaceLocked(e))
	e.held = held.With(held.Trail(), held.Tasks().Shared()).Expiring(e.life.expiryForHolders())
	e.since, e.attempt, e.operation = t.now.elapsed, nil, nil
	e.lineage.add()
	if e.life != nil || held.Loss != nil || held.Trail() != nil || held.Tasks() != nil {
		e.set(guarded)
	}
	e.add(int(a.takers))
	if a.takers > 1 {
		t.joins.Add(uint64(a.takers - 1))
	}
	if a.takers == 0 {
		t.recordOpenLocked(e, a)
	}

	if e.conditionAt(t.now) == expired {
		t.arrivedExpiredLocked(e, a)
	}
	if e.role == refresh {
		t.replaceLocked(e)
	}
	if e.role == current && !a.cancelled {
		e.served = true
		e.set(joinable)
		t.backoff.Forget(e.key)
		t.watchLossLocked(e)
	}
	t.answerLocked(a, nil)
	if a.takers == 0 {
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

// arrivedExpiredLocked keeps a value from being put in service. Its takers still get it, because asking
// again could go on for ever, for example if the issuer's clock is behind.
func (t *Table) arrivedExpiredLocked(e *entry, a *attempt) {
	if a.background && e.role == refresh {
		t.reportLocked(errArrivedExpired)
	}
	a.expired = true
	t.retireLocked(e)
}
