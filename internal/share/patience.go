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

// patience is the timer that decides when an attempt is hung. It starts when the first caller gives up. The callers
// who are waiting at that moment are early waiters. The attempt is hung once the timer has fired and the early waiters have all left.
// It is cancelled when it is hung and another caller needs the value.
//
// If no other caller comes, a hung attempt may go on for its linger. Suppose that it is the open of a connection, and is waiting for
// a token from another table. It must not count as an early waiter there, or a hung fetch of the token would keep that key down
// for the connection's whole linger. So the token's table marks that waiter hungAbove: it counts as a caller who has
// given up, although it still keeps the fetch going.
//
// A background refresh has no caller to give up. It uses only the timer, for its timeout.
type patience struct {
	timer            timer
	gaveUp           time.Duration // when the first request gave up, here or in a table above
	began            time.Duration
	running, over    bool
	early, hungAbove int32                  // the numbers of such waiters
	opens            ring.List[*waitRecord] // the waiters that are themselves part of an open

	// If this attempt is waiting for the keys of other tables, those read these fields, under their own locks.
	onlyLateWaiters atomic.Bool                          // the patience has started, and the early waiters have left
	ranOut          signal.Signal                        // tells them that this attempt is hung or cancelled
	sinceGivingUp   atomic.Pointer[func() time.Duration] // set before ranOut fires, since a cancellation may reach them first
}

// A waitRecord is what the patience of an attempt knows about one waiter. It is guarded by the table's mutex.
type waitRecord struct {
	since     time.Duration
	early     bool // it came before the patience began, and has not given up
	hungAbove bool
	of        *patience // of the open that it is part of, or nil
	link      ring.Node[*waitRecord]
}

// add records the waiter w. If mayBeEarly is false, w does not count as an early waiter.
func (p *patience) add(w *waiter, now time.Duration, mayBeEarly bool) {
	w.inline = waitRecord{since: now, early: mayBeEarly && !p.running}
	if w.inline.early {
		p.early++
	}
	if w.within != nil {
		w.onHeap = &waitRecord{since: now, early: w.inline.early, of: &w.within.patience}
		w.onHeap.link.Value = w.onHeap
		p.opens.PushBack(&w.onHeap.link)
	}
}

func (p *patience) remove(w *waiter) {
	p.countAsLate(w.waitRecord())
	if w.waitRecord().hungAbove {
		p.hungAbove--
	}
	if w.onHeap != nil {
		p.opens.Remove(&w.onHeap.link)
	}
}

func (p *patience) countAsLate(w *waitRecord) {
	if w.early {
		w.early = false
		p.early--
	}
	p.onlyLateWaiters.Store(p.running && p.early == 0)
}

func (p *patience) hung() bool { return p.over && p.early == 0 }

// noteGaveUpLocked is called when w has given up on the attempt of e. ago is zero, unless w is part of a hung
// open in a table above. It is then the time since a request gave up on that open.
func (t *Table) noteGaveUpLocked(e *entry, w *waiter, ago time.Duration) {
	if e.state != opening || !e.trying() || e.attempt.background() {
		return
	}
	p, now := &e.attempt.patience, t.now.elapsed
	gaveUp := min(max(now-ago, w.waitRecord().since, e.attempt.started), now)
	// Each table of a stack adds its patience, since the open below may only be slow. But together they
	// add no more than the longest that one table has.
	began := min(gaveUp+max(backoff.MaxPatience-t.patienceLocked(e), 0), now)
	if !p.running || began < p.began {
		p.gaveUp = gaveUp
		t.startPatienceLocked(e, began)
		for other := range p.opens.All() {
			if other.since > gaveUp && other.of.onlyLateWaiters.Load() { // it came after the request gave up, and has no early waiter of its own
				p.countAsLate(other)
			}
		}
	}
	t.reviewPatienceLocked(e)
}

func (t *Table) startPatienceLocked(e *entry, began time.Duration) {
	p := &e.attempt.patience
	p.running, p.began = true, began
	p.onlyLateWaiters.Store(p.early == 0)
	t.setTimerLocked(&p.timer, timing.Later(began, t.patienceLocked(e)), func() {
		p.over = true
		t.reviewPatienceLocked(e)
	})
}

func (t *Table) patienceLocked(e *entry) time.Duration { return e.history.Patience(t.patientLinger(e)) }

// patientLinger returns the linger from which the patience of e is worked out. A long linger suggests slow opens. The
// endless linger of a Keep does not, so it counts as zero.
func (t *Table) patientLinger(e *entry) time.Duration {
	if t.config.Keeps {
		return 0
	}
	return e.linger
}

func (t *Table) reviewPatienceLocked(e *entry) {
	switch a := e.attempt; {
	case a.waiters > a.patience.hungAbove:
		t.cancelIfHungLocked(e)
	case a.patience.hung(): // cancelling would help nobody, and the open may yet serve a later caller
		t.tellBelowLocked(e)
	}
}

// tellBelowLocked is called when the attempt of e is hung or is being cancelled. It tells any table below for which the attempt is waiting.
func (t *Table) tellBelowLocked(e *entry) {
	p := &e.attempt.patience
	if !p.running || p.sinceGivingUp.Load() != nil {
		return
	}
	p.sinceGivingUp.Store(new(t.since(p.gaveUp)))
	t.afterUnlockLocked(func() { p.ranOut.Fire(errAbandoned) })
}

// outOfPatience returns a channel that is closed by tellBelowLocked. a may be nil.
func (a *attempt) outOfPatience() <-chan struct{} {
	if a == nil {
		return nil
	}
	return a.patience.ranOut.Done()
}

// sinceGivingUp returns how long ago the first request gave up on a. It is zero until tellBelowLocked has been
// called. a may be nil. It calls the clock of a's table.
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

// noteHungAbove is called for a waiter of a that is part of a hung attempt in a table above.
func (a *attempt) noteHungAbove(w *waiter) {
	ago := w.within.sinceGivingUp()
	e, t := a.entry, a.entry.table
	t.lock()
	defer t.unlock()
	if a.answered {
		return
	}
	if !w.onHeap.hungAbove {
		w.onHeap.hungAbove = true
		a.patience.hungAbove++
	}
	a.patience.countAsLate(w.onHeap)
	t.noteGaveUpLocked(e, w, ago)
}

// overdueAfter returns the age at which a refresh of the value with this lifetime is overdue. A caller who needs a value waits for a
// refresh that is not overdue, because cancelling it could spend a single-use token and lose the next. l may be nil.
//
// An open that was slow once is likely to be slow again, so the age is twice the time that the value took to open. But that open may
// have waited out an outage, so there is an upper bound.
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

// cancelIfInTheWayLocked is cancelIfHungLocked for the refresh e, when the value that it is to replace is due or gone. A refresh of
// RefreshIf whose early waiters have all given up must then not hold up the key for a whole patience. e may be nil.
func (t *Table) cancelIfInTheWayLocked(e *entry) {
	if e != nil && e.attempt.refreshIfOf != nil && e.attempt.patience.onlyLateWaiters.Load() {
		if age := t.now.elapsed - e.since; age >= e.attempt.refreshIfOf.life.overdueAfter() {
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
		if t.keeper != nil { // other tables need no report, since their callers have seen the hang
			t.reportLocked(fmt.Errorf("tenure: an open did not finish within %v: %w", waited, context.DeadlineExceeded))
		}
		e.history = e.history.AfterHang(t.patientLinger(e))
		t.restartLocked(e, fmt.Errorf("tenure: open cancelled as hung: still running %v after a caller gave up on it: %w", waited, context.Canceled))
	}
}

// boundWaitForRefreshLocked is for a caller who is about to wait for a refresh that is not overdue. If the refresh hangs and no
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
	t.restartWaitersLocked(e.attempt)
	t.cancelLocked(e, why)
}
