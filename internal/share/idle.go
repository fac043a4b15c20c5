package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

// This file is about entries that are kept although nobody wants them now: an open one that is
// idle, and an attempt whose waiters have left.
//
// The first time that an entry becomes idle, lingerLocked sets its timer, offers its room for
// eviction and marks it warm. From then on, callers join and leave it without the table's mutex.
// They write only the entry's count and its last use. So the timer and the order of eviction can be
// out of date, and whoever acts on them first cools the entry, which clears the mark. If it turns out
// to be held, it stays cool, and its last holder comes through the mutex.

// leaveWarm removes a holder, even the last, if the entry is warm and may stay.
func (e *entry) leaveWarm(ctx context.Context, exit error) bool {
	if !e.has(warm) {
		return false
	}
	t, last := e.table, e.last
	now := t.readClock(false) // the next caller would notice a sleep
	if e.conditionAt(now) != usable {
		return false
	}
	values, ended := t.valuesOf(ctx), t.rankOf(now.elapsed)
	last.mu.Lock() // so that whoever finds the entry idle finds this use too
	left := e.leave(warm)
	if left {
		last.setUnderOwnLock(values, exit, ended)
	}
	last.mu.Unlock()
	return left
}

// coolLocked makes the next last holder of e come through the mutex. Until then, e cannot be evicted.
func (t *Table) coolLocked(e *entry) {
	e.clear(warm)
	e.room.Busy()
}

// lingerLocked keeps an open entry that has no holder, and reports whether it may.
func (t *Table) lingerLocked(e *entry) bool {
	if !e.has(joinable) || e.conditionAt(t.now) != usable {
		return false
	}
	until := t.lingersUntilLocked(e)
	if t.now.elapsed >= until {
		return false
	}
	mayWait := t.adoptLocked(e)
	if !mayWait {
		return false
	}
	t.reviewAtLocked(e, until)
	if e.linger > 0 {
		e.set(warm)
	}
	e.room.Idle(e.lastUsedLocked())
	return true
}

// lingersUntilLocked returns when the open entry e is to be closed, if nobody uses it from now on.
func (t *Table) lingersUntilLocked(e *entry) time.Duration {
	switch {
	case e.lineage.olderIsOpen():
		return e.life.ends()
	case e.linger == 0:
		return t.now.elapsed
	}
	return min(e.life.ends(), timing.Later(e.lastUsedLocked().At, e.linger))
}

// reviewAtLocked has the table look at the open entry e again, no later than the given time.
func (t *Table) reviewAtLocked(e *entry, at time.Duration) {
	t.setTimerLocked(&e.timer, at, func() {
		t.closeAfterUnlockIfDueLocked(e, nil)
		if e.users() > 0 {
			e.last.forgetRequest() // or a long hold would keep an earlier request alive
		}
		t.holdUpSuccessorLocked(e)
	})
}

// watchLossLocked has the table look at e when it is lost.
func (t *Table) watchLossLocked(e *entry) {
	if e.held.Loss == nil {
		return
	}
	e.loss = new(signal.Listener)
	e.loss.Listen(e.held.Loss, func(error) {
		t.spawn(e, func() { // because a listener must not block, and may be called under the mutex
			t.lock()
			defer t.unlock()
			t.closeAfterUnlockIfDueLocked(e, nil)
		})
	})
}

// lastWaiterLeftLocked is for an attempt that nobody waits for. A background refresh goes on, and one for Refresh is
// cancelled. Another attempt gets the linger to finish, so that an open which is slower than its callers serves a later one.
func (t *Table) lastWaiterLeftLocked(e *entry) {
	a := e.attempt
	refreshes := e.role == refresh && a.background()
	lingers := !refreshes && e.linger > 0 && (e.role == current || e.role == refresh && a.stale != nil)
	goesOn := e.state == opening && (lingers || refreshes)
	if goesOn {
		goesOn = t.adoptLocked(e)
	}
	if !goesOn {
		t.cancelLocked(e, errAbandoned)
		return
	}
	if lingers {
		t.setTimerLocked(&e.timer, t.afterLocked(e.linger), func() { t.cancelLocked(e, errAbandoned) })
	}
	switch {
	case refreshes:
		// If a caller needs room, a refresh must go before a busy key, which would then have to wait.
		// It goes after the values that it could have evicted itself.
		e.room.Refreshing(t.rankOf(e.since - a.plan.window))
	case e.role == refresh:
		e.room.Refreshing(t.rankOf(t.now.elapsed))
	default:
		e.room.Idle(t.rankOf(t.now.elapsed))
	}
}

// askLinger calls the user's function for the linger of the key, before its open.
func (a *attempt) askLinger() {
	e, t := a.entry, a.entry.table
	var linger time.Duration
	defer func() { // even after a panic, since the linger is also how long the key's patience is remembered
		t.lock()
		defer t.unlock()
		e.linger = max(linger, 0)
		if e.trying() && a.patience.running { // a caller has been quicker
			t.startPatienceLocked(e, a.patience.began)
		}
		if e.unwanted() {
			t.lastWaiterLeftLocked(e)
		}
	}()
	linger = t.config.LingerOf(e.key)
}

// wantedLocked undoes lastWaiterLeftLocked.
func (t *Table) wantedLocked(e *entry) {
	e.room.Busy()
	t.stopTimerLocked(&e.timer)
}
