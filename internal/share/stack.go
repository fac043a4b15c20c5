package share

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
)

// This file refreshes a stack of tables in one pass. Suppose that a connection is made with a token from
// another table, and so expires with it. If the background refresh of the connection joined the same
// token, it would open a connection that expires no later. So it waits for the token's refresh. If that
// fails, the connection's refresh is cancelled, and is due again with the token's next.

var (
	errPostponed     = fmt.Errorf("tenure: refresh postponed: a dependency failed to refresh: %w", context.Canceled)
	errNoRefreshLeft = errors.New("tenure: a dependency failed to refresh, and will not try again before it expires")
)

// mustOutlast returns the expiry that a background refresh has to improve on. It is nil for any other
// attempt, and if the maximum age comes first. a may be nil.
func (a *attempt) mustOutlast() *core.Expiry {
	if a == nil || !a.background() {
		return nil
	}
	if l := a.replaces.life; l.own != nil && l.endTime.Equal(l.own.At) {
		return l.own
	}
	return nil
}

// inOwnWindow reports whether the value has its own expiry, and is in its window. Only then is it
// worth asking whether a caller is a refresh. l may be nil.
func (l *lifetime) inOwnWindow(now instant) bool {
	return l != nil && l.own != nil && l.timeAt(now) >= l.end-l.window
}

// newerValueLocked is for a caller who could join e. If that is a refresh for which e expires too soon, it
// returns the refresh of e to wait for, or else why there is none.
func (t *Table) newerValueLocked(w *waiter, e *entry) (refresh *entry, fail *rejection) {
	own := e.held.Expiry()
	if w.mustOutlast == nil || own == nil || own.At.Round(0).After(w.mustOutlast.At) {
		return nil, nil
	}
	if refresh := t.refreshes[e.key]; refresh != nil {
		if refresh.attempt.background() {
			return refresh, nil
		}
		return nil, nil
	}
	pause, paused := t.backoff.Pause(e.key, t.now.elapsed)
	// An open may use a value without resting on it. The old one is then good enough.
	if !own.SameSource(w.mustOutlast) || !paused && !e.life.refreshStarted {
		return nil, nil
	}
	wait := e.life.untilRefresh(t.now)
	if paused {
		wait = max(wait, pause.Until-t.now.elapsed)
	}
	switch above := w.within; {
	case wait < e.life.end-e.life.timeAt(t.now):
		t.afterUnlockLocked(func() { above.postpone(wait) })
		return nil, &rejection{interrupted: &failure.Plain{Canceled: errPostponed}}
	case paused:
		return nil, t.rememberedFailureLocked(e.key)
	}
	fail = failedWith(errNoRefreshLeft)
	fail.advice = t.countdownLocked(failure.Advice{Left: wait, Least: wait})
	return nil, fail
}

// postpone cancels a background refresh, and makes the next due after wait. If the refresh failed
// instead, a Fallback in it would replace a value that is about to be refreshed after all.
func (a *attempt) postpone(wait time.Duration) {
	e, t := a.entry, a.entry.table
	t.lock()
	defer t.unlock()
	if e.trying() {
		t.scheduleRefreshLocked(a.replaces.life, refreshPostponed, wait)
		t.sendBackLocked(a)
		t.cancelLocked(e, errPostponed)
	}
}
