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
// A busy key becomes idle after nearly every use, so that must not take the table's mutex. The first time, lingerLocked
// sets the entry's timer, offers its room for eviction and sets the flag fastLeave. From then on, callers join and leave by writing only
// the entry's count and its last use. The timer and the order of eviction can therefore be out of date. Whoever acts on
// them first clears the flag, and then looks at the count. If the entry is held, its last holder will come through the mutex.

// tryFastLeave removes a holder without the table's mutex, even the last one, if fastLeave is set and the value is usable.
func (e *entry) tryFastLeave(ctx context.Context, exit error) bool {
	if !e.has(fastLeave) {
		return false
	}
	t, last := e.table, e.last
	now := t.readClock(false) // if the machine has slept past the expiry, the next join will notice
	if e.conditionAt(now) != usable {
		return false
	}
	values, ended := t.valuesOf(ctx), t.rankOf(now.elapsed)
	last.mu.Lock() // so that whoever finds the entry idle finds this use too
	left := e.leave(fastLeave)
	if left {
		last.setUnderOwnLock(use{values, exit, ended})
	}
	last.mu.Unlock()
	return left
}

// disableFastLeaveLocked makes the next last holder of e come through the mutex. Until then, e cannot be evicted.
func (t *Table) disableFastLeaveLocked(e *entry) {
	e.clear(fastLeave)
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
	mayLinger := t.adoptLocked(e)
	if !mayLinger {
		return false
	}
	t.reviewAtLocked(e, until)
	if e.linger > 0 {
		e.set(fastLeave)
	}
	e.room.Idle(e.lastUsedLocked())
	return true
}

// lingersUntilLocked returns when the open entry e is to be closed, if nobody uses it from now on.
func (t *Table) lingersUntilLocked(e *entry) time.Duration {
	switch {
	case e.chain.olderIsOpen():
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
		if e.nonPeekHolders() > 0 {
			e.last.forgetRequest() // or a long hold would keep an earlier request alive
		}
		t.noteSuccessorWaitLocked(e)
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

// lastWaiterLeftLocked decides what becomes of an attempt that nobody waits for. A background refresh goes on. An attempt that
// Refresh started is cancelled. Any other gets the linger to finish, so that an open which is slower than its callers can serve a later caller.
func (t *Table) lastWaiterLeftLocked(e *entry) {
	a := e.attempt
	refreshes := e.role == refresh && a.background()
	lingers := !refreshes && e.linger > 0 && (e.role == current || e.role == refresh && a.refreshIfOf != nil)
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
		// If a caller needs room, this refresh is evicted before any busy key, whose callers would then have to wait. But it
		// is evicted after the values that have been idle for a whole window, which it could have evicted itself.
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
		if e.trying() && a.patience.running { // a caller has given up already, when the linger was not known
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
