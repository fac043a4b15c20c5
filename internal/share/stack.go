package share

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/term"
	"github.com/tenure/tenure/internal/timing"
)

// This file refreshes a stack of tables in one pass. Suppose that a connection is made with a token from
// another table, and so expires with it. If the connection's background refresh used the same token, the new connection would
// expire no later than the old. So the connection's refresh waits for the token's refresh.
//
// If the token's refresh fails, there are two cases. If another try can finish before the expiry, the connection's refresh
// is postponed: it is cancelled, and is due again with that try. Otherwise it fails, so that a Fallback can turn to another issuer.

var (
	errPostponed     = fmt.Errorf("tenure: refresh postponed: a dependency failed to refresh: %w", context.Canceled)
	errNoRefreshLeft = errors.New("tenure: a dependency failed to refresh, and no further try would finish before it expires")
)

// A plan says why a background refresh was started. The tables below read it, so it is never changed.
type plan struct {
	old     *entry
	timeout time.Duration
	window  time.Duration // it may evict what has been idle for this long
	own     bool          // old is due by itself, and not only because a value below is
	outlast *term.Expiry  // the expiry that it has to improve on, or nil
}

// planOrNil returns the plan of a, which may be nil.
func (a *attempt) planOrNil() *plan {
	if a == nil {
		return nil
	}
	return a.plan
}

// everDue reports whether a refresh has been due. Only then is it worth asking whether a caller
// is the refresh of a table above. l may be nil.
func (l *lifetime) everDue(now instant) bool {
	return l != nil && int64(l.timeAt(now)) >= l.dueSince.Load()
}

// needsNewerLocked says whether a refresh in a table above, whose plan is p, wants a newer value than e. It prefers one if e would
// not extend its expiry, or if its old value follows e by WithCascade. It must have a newer value if e is the only reason why it is due.
func (t *Table) needsNewerLocked(p *plan, e *entry) (prefers, must bool) {
	if p == nil || e.life == nil {
		return false, false
	}
	// An open may use a value without resting on it. So e is the reason only if it is the very source of the expiry.
	for _, expiry := range e.life.times.Expiries {
		if p.outlast != nil {
			must = must || expiry.Same(*p.outlast)
			prefers = prefers || must || !expiry.At.Round(0).After(p.outlast.At)
		}
	}
	if shown := e.published.Load(); shown != nil && p.old.table.config.Cascade && term.Has(p.old.life.term, &shown.Moving) {
		below := term.Read(p.old.life.term).Shared
		anotherIsDue := below.Replaced > 0 || !below.Due.IsZero() && below.Due.Sub(t.epoch) <= t.now.elapsed
		return true, must || !p.own && !anotherIsDue
	}
	return prefers, must
}

// newerValueLocked is for a caller who could join e. Both results are nil if it should. If the caller is a refresh that
// needs a newer value, newerValueLocked returns the refresh of e to wait for, or else why there is none.
func (t *Table) newerValueLocked(w *waiter, e *entry) (newer *entry, fail *rejection) {
	prefers, must := t.needsNewerLocked(w.plan, e)
	if running := t.refreshes[e.key]; running != nil {
		if prefers && running.attempt.background() {
			return running, nil
		}
		return nil, nil
	}
	if !must {
		return nil, nil
	}
	pause, paused := t.backoff.Pause(e.key, t.now.elapsed)
	refreshesAhead := t.config.RefreshAhead > 0 || e.life.everDue(t.now)
	if !e.life.started && (!paused || !refreshesAhead) {
		return nil, nil
	}
	wait := e.life.untilRefresh(t.now)
	if paused {
		wait = max(wait, pause.Until-t.now.elapsed)
	}
	above := w.within
	// The next try will take as long as the last, and a request may be as slow to set it off.
	needed := timing.Later(wait, e.life.lastTryTook+e.life.lastTryLate+w.plan.old.life.openTook)
	if needed < e.life.ends()-e.life.timeAt(t.now) {
		t.afterUnlockLocked(func() { above.postpone(wait) })
		return nil, &rejection{interrupted: &failure.Plain{Canceled: errPostponed}}
	}
	above.failedBelow.Store(true)
	if paused {
		return nil, t.rememberedFailureLocked(e.key)
	}
	fail = failedWith(errNoRefreshLeft)
	fail.hint = t.countdownLocked(failure.RetryHint{Remaining: wait, MinWait: wait})
	return nil, fail
}

// postpone cancels a background refresh, and makes the next due after wait. If the refresh failed
// instead, a Fallback in it would replace a value that is about to be refreshed after all.
func (a *attempt) postpone(wait time.Duration) {
	e, t := a.entry, a.entry.table
	t.lock()
	defer t.unlock()
	if e.trying() {
		t.scheduleRefreshLocked(a.plan.old, dueAfter, wait)
		t.restartWaitersLocked(a)
		t.cancelLocked(e, errPostponed)
	}
}
