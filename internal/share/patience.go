package share

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

// This file cancels attempts that hang. Under steady traffic there is always someone waiting for
// an open, so one that hangs would otherwise keep its key down for ever.

// patience starts to run when the first caller gives up on an attempt. Once it has run out, the attempt
// is hung, unless one of those who were waiting when it started is still waiting.
//
// A hung attempt that no new caller needs may go on for its linger. If it is waiting for a key of another
// table, it must not keep that key down for as long. So its wait lapses: it keeps the open below going, but
// otherwise counts as a caller who has given up.
//
// A background refresh has no caller to give up. It uses only the timer, for its timeout.
type patience struct {
	timer         timer
	gaveUp        time.Duration // when the first request did, here or in a table above
	began         time.Duration
	running, over bool
	early, lapsed int32             // the numbers of such waiters
	opens         ring.List[*place] // the waiters that are part of other opens

	// Those who wait for other keys on behalf of this attempt read these, under the locks of other tables.
	forsaken      atomic.Bool                          // it is running, and the early waiters have left
	exhausted     signal.Signal                        // makes the waits of this attempt lapse
	sinceGivingUp atomic.Pointer[func() time.Duration] // set before that fires, which a cancellation can overtake
}

// A place is a waiter's standing with the patience of an attempt. It is guarded by the table's mutex.
type place struct {
	since  time.Duration
	early  bool // it came before the patience began, and has not given up
	lapsed bool
	of     *patience // of the open that it is part of, or nil
	link   ring.Node[*place]
}

// add gives w a place. If mayKeep is false, it does not keep the open from being cancelled.
func (p *patience) add(w *waiter, now time.Duration, mayKeep bool) {
	w.unlisted = place{since: now, early: mayKeep && !p.running}
	if w.unlisted.early {
		p.early++
	}
	if w.within != nil {
		w.listed = &place{since: now, early: w.unlisted.early, of: &w.within.patience}
		w.listed.link.Value = w.listed
		p.opens.PushBack(&w.listed.link)
	}
}

func (p *patience) remove(w *waiter) {
	p.countAsLate(w.place())
	if w.place().lapsed {
		p.lapsed--
	}
	if w.listed != nil {
		p.opens.Remove(&w.listed.link)
	}
}

func (p *patience) countAsLate(w *place) {
	if w.early {
		w.early = false
		p.early--
	}
	p.forsaken.Store(p.running && p.early == 0)
}

func (p *patience) hung() bool { return p.over && p.early == 0 }

// losePatienceLocked is called when w has given up on the attempt of e. ago is zero, unless w is part of a hung
// open. It is then the time since a request gave up on that.
func (t *Table) losePatienceLocked(e *entry, w *waiter, ago time.Duration) {
	if e.state != opening || !e.trying() || e.attempt.background() {
		return
	}
	p, now := &e.attempt.patience, t.now.elapsed
	gaveUp := min(max(now-ago, w.place().since, e.attempt.started), now)
	// Each table of a stack adds its patience, since the open below may only be slow. But together they
	// add no more than the longest that one table has.
	began := min(gaveUp+max(backoff.MaxPatience-t.patienceLocked(e), 0), now)
	if !p.running || began < p.began {
		p.gaveUp = gaveUp
		t.startPatienceLocked(e, began)
		for open := range p.opens.All() {
			if open.since > gaveUp && open.of.forsaken.Load() { // it came later, and for nobody who is willing to wait
				p.countAsLate(open)
			}
		}
	}
	t.reviewPatienceLocked(e)
}

func (t *Table) startPatienceLocked(e *entry, began time.Duration) {
	p := &e.attempt.patience
	p.running, p.began = true, began
	p.forsaken.Store(p.early == 0)
	t.setTimerLocked(&p.timer, timing.Later(began, t.patienceLocked(e)), func() {
		p.over = true
		t.reviewPatienceLocked(e)
	})
}

func (t *Table) patienceLocked(e *entry) time.Duration { return e.history.Patience(t.patientLinger(e)) }

// patientLinger returns the linger that the patience of e goes by. That of a Keep is endless, but is no sign that its opens are slow.
func (t *Table) patientLinger(e *entry) time.Duration {
	if t.config.Keeps {
		return 0
	}
	return e.linger
}

func (t *Table) reviewPatienceLocked(e *entry) {
	switch a := e.attempt; {
	case a.waiters > a.patience.lapsed:
		t.cancelIfHungLocked(e)
	case a.patience.hung(): // cancelling would help nobody, and the open may yet serve a later caller
		t.exhaustLocked(e)
	}
}

// exhaustLocked makes the waits of the attempt of e lapse, when it is hung or is being cancelled.
func (t *Table) exhaustLocked(e *entry) {
	p := &e.attempt.patience
	if !p.running || p.sinceGivingUp.Load() != nil {
		return
	}
	p.sinceGivingUp.Store(new(t.since(p.gaveUp)))
	t.afterUnlockLocked(func() { p.exhausted.Fire(errAbandoned) })
}

// outOfPatience returns a channel that is closed when the waits of a lapse. a may be nil.
func (a *attempt) outOfPatience() <-chan struct{} {
	if a == nil {
		return nil
	}
	return a.patience.exhausted.Done()
}

// sinceGivingUp returns how long ago the first request gave up on a. It is zero unless the waits of a
// have lapsed. a may be nil. It calls the clock of a's table.
func (a *attempt) sinceGivingUp() time.Duration {
	if a == nil {
		return 0
	}
	since := a.patience.sinceGivingUp.Load()
	if since == nil {
		return 0
	}
	return (*since)()
}

// lapse is called for a waiter of a that is part of a hung attempt.
func (a *attempt) lapse(w *waiter) {
	ago := w.within.sinceGivingUp()
	e, t := a.entry, a.entry.table
	t.lock()
	defer t.unlock()
	if a.answered {
		return
	}
	if !w.listed.lapsed {
		w.listed.lapsed = true
		a.patience.lapsed++
	}
	a.patience.countAsLate(w.listed)
	t.losePatienceLocked(e, w, ago)
}

// overdueAfter returns how long a refresh of the value with this lifetime is safe from callers who need a value. They wait
// for a younger refresh, because cancelling it could spend a single-use token and lose the next. An open that was slow once will
// be slow again. But it may have waited out an outage, which must not excuse a hang for as long. l may be nil.
func (l *lifetime) overdueAfter() time.Duration {
	// If the expiry comes from a table that does not refresh ahead, the new value will expire with the old. It is not worth a long wait.
	if l == nil || l.outlast != nil && l.outlast.Final {
		return backoff.MinPatience
	}
	return max(timing.Doubled(l.openTook, backoff.MaxPatience), backoff.MinPatience)
}

// setRefreshTimeoutLocked gives a background refresh its timeout.
func (t *Table) setRefreshTimeoutLocked(e *entry) {
	plan := e.attempt.plan
	t.setTimerLocked(&e.attempt.patience.timer, timing.Later(e.since, plan.timeout), func() {
		plan.old.life.nextTimeout = timing.Later(plan.timeout, plan.timeout) // the issuer may have become slow, and not hung
		t.cancelRefreshLocked(e, plan.timeout)
	})
}

// cancelIfInTheWayLocked is cancelIfHungLocked for the refresh e, when the value that it is to replace is due or gone. A refresh that
// a caller of RefreshIf has given up on must then not hold up the key for a whole patience. e may be nil.
func (t *Table) cancelIfInTheWayLocked(e *entry) {
	if e != nil && e.attempt.stale != nil && e.attempt.patience.running {
		if age := t.now.elapsed - e.since; age >= e.attempt.stale.life.overdueAfter() {
			t.cancelRefreshLocked(e, age)
		}
	}
	t.cancelIfHungLocked(e)
}

// cancelIfHungLocked is called when someone needs the value of e, which may be nil. If its attempt has
// taken too long, that is cancelled so that a fresh one can be made.
func (t *Table) cancelIfHungLocked(e *entry) {
	if e == nil || !e.trying() {
		return
	}
	a, age := e.attempt, t.now.elapsed-e.since
	switch {
	case a.background() && age >= a.plan.old.life.overdueAfter():
		t.cancelRefreshLocked(e, age)
	case a.background():
		t.boundWaitForRefreshLocked(e)
	case a.patience.hung():
		waited := t.patienceLocked(e)
		if t.keeper != nil { // in another table, the callers who gave up know of it
			t.reportLocked(fmt.Errorf("tenure: an open did not finish within %v: %w", waited, context.DeadlineExceeded))
		}
		e.history = e.history.AfterHang(t.patientLinger(e))
		t.restartLocked(e, fmt.Errorf("tenure: this open is still running %v after a caller gave up on it: %w", waited, context.Canceled))
	}
}

// boundWaitForRefreshLocked is for a caller who is about to wait for a young refresh. If that hangs and no
// other caller comes to cancel it, the wait would last for the whole window.
func (t *Table) boundWaitForRefreshLocked(e *entry) {
	a := e.attempt
	patience := max(t.patienceLocked(e), a.plan.old.life.overdueAfter())
	t.setTimerLocked(&a.patience.timer, timing.Later(e.since, patience), func() {
		switch {
		case !a.background(): // a call of Refresh has taken it over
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
	e.history = e.history.AfterSlowRefresh(t.patientLinger(e))
	t.restartLocked(e, fmt.Errorf(text, after, context.Canceled))
}

// restartLocked cancels the attempt of e, and has its waiters ask again.
func (t *Table) restartLocked(e *entry, why error) {
	t.totals.Restarts++
	t.sendBackLocked(e.attempt)
	t.cancelLocked(e, why)
}
