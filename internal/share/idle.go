package share

import (
	"context"
	"math"
	"time"

	"github.com/tenure/tenure/internal/timing"
)

// This file is about entries that are kept although nobody wants them: an open one that is
// idle, and an attempt whose waiters have left.
//
// The first time an entry becomes idle, keepLocked sets its timer, lists it among the
// spares and marks it warm. From then on callers take it up and leave it without the table
// knowing: they write only the entry's count and its last use. So the timer and the list
// may be out of date, and whoever acts on them first clears the mark and looks at the
// entry. If it is held, it stays unmarked, and its last holder comes through the mutex.

// leaveWarm removes a holder, even the last, if the entry is warm and may stay.
func (e *entry[K, A, E]) leaveWarm(ctx context.Context, exit error) bool {
	if !e.has(warm) || e.held.Loss.Fired() {
		return false
	}
	use, x := e.table.newUse(ctx, exit), e.extra
	if e.aged(use.at) {
		return false
	}
	x.mu.Lock() // so that whoever finds the entry idle finds this use too
	left := e.leave(warm)
	if left {
		x.setLastLocked(use)
	}
	x.mu.Unlock()
	return left
}

// mayLingerLocked reports whether anything could keep e without a holder.
func (t *Table[K, A, E]) mayLingerLocked(e *entry[K, A, E]) bool {
	return !e.retired && (t.config.Linger > 0 || e.extra != nil && len(e.extra.keepers) > 0)
}

// keepLocked keeps an open entry that has no holder, and reports whether it may.
func (t *Table[K, A, E]) keepLocked(e *entry[K, A, E], now time.Duration) bool {
	if !t.mayLingerLocked(e) || e.held.Loss.Fired() {
		return false
	}
	last, deadline := e.extra.getLast(), time.Duration(math.MaxInt64)
	if t.config.Linger > 0 {
		deadline = timing.Later(last.at, t.config.Linger)
	}
	if t.config.MaxAge > 0 {
		deadline = min(deadline, e.expiry)
	}
	if now >= deadline || !t.adoptLocked(e) {
		return false
	}
	// A timer that is running is left alone. It fires early, and is then set for the rest.
	if x := e.extra; x.timer == nil && (t.config.Linger > 0 || t.config.MaxAge > 0) {
		t.setTimerLocked(&x.timer, deadline-now, func(now time.Duration) func() { return t.lingerEndedLocked(e, now) })
	}
	if t.config.Linger > 0 {
		e.set(warm)
	}
	t.spareLocked(e, last.order)
	return true
}

func (t *Table[K, A, E]) lingerEndedLocked(e *entry[K, A, E], now time.Duration) (closeIt func()) {
	if e.state != open {
		return nil
	}
	if t.coolLocked(e); e.Holders() > 0 {
		e.extra.setValues(context.Background()) // or a long hold would keep an earlier request alive
		return nil
	}
	if t.keepLocked(e, now) {
		return nil
	}
	return t.dismissLocked(e)
}

// coolLocked makes the next last holder of e come through the mutex.
func (t *Table[K, A, E]) coolLocked(e *entry[K, A, E]) {
	if e.extra != nil {
		e.clear(warm)
		t.spares.remove(e)
	}
}

// shutLocked keeps newcomers out of an open entry, unless it has a holder.
func (t *Table[K, A, E]) shutLocked(e *entry[K, A, E]) bool {
	t.coolLocked(e)
	return e.shut()
}

// dismissLocked starts to close e if it is idle. It then returns the close, which the caller
// must run without the mutex.
func (t *Table[K, A, E]) dismissLocked(e *entry[K, A, E]) (closeIt func()) {
	if e.state != open || !t.shutLocked(e) {
		return nil
	}
	last := e.extra.getLast()
	w := t.startClosingLocked(e, last.values)
	return func() { e.closeInBackground(w, last.exit) }
}

// endIfSpareLocked closes or cancels e, in the background, if nobody holds it or waits for it.
func (t *Table[K, A, E]) endIfSpareLocked(e *entry[K, A, E]) bool {
	if e.trying() && e.attempt.waiters == 0 {
		t.abandonLocked(e, errAbandoned)
		return true
	}
	closeIt := t.dismissLocked(e)
	if closeIt != nil {
		go closeIt()
	}
	return closeIt != nil
}

// unwantedLocked is for an attempt that nobody waits for. It gets the linger to finish, so that
// an open which is slower than its callers serves a later one. A refresh in the background
// gets its patience.
func (t *Table[K, A, E]) unwantedLocked(e *entry[K, A, E], now time.Duration) {
	a := e.attempt
	lingers := t.config.Linger > 0 && !e.refresh
	if e.state == queued || e.retired || !lingers && !a.background || !t.adoptLocked(e) {
		t.abandonLocked(e, errAbandoned)
		return
	}
	if lingers {
		t.setTimerLocked(&e.extraLocked().timer, t.config.Linger, func(time.Duration) func() {
			t.abandonLocked(e, errAbandoned)
			return nil
		})
	} else if !a.impatientLocked() {
		t.losePatienceLocked(e, now)
	}
	t.spareLocked(e, t.orderAt(now))
}

// wantedLocked undoes unwantedLocked.
func (t *Table[K, A, E]) wantedLocked(e *entry[K, A, E]) {
	if x := e.extra; x != nil {
		t.spares.remove(e)
		t.stopTimerLocked(&x.timer)
	}
}

// watchLossLocked arranges for the table to hear if e is lost, should that matter to it.
func (t *Table[K, A, E]) watchLossLocked(e *entry[K, A, E]) {
	if e.held.Loss == nil || !t.mayLingerLocked(e) && t.config.PauseLimit == 0 {
		return
	}
	e.extraLocked().loss.Listen(e.held.Loss, func(error) {
		go func() { // this may be called under the mutex
			now := t.nowIf(t.timed)
			t.mu.Lock()
			defer t.unlock()
			t.noteLossLocked(e, now)
			if closeIt := t.dismissLocked(e); closeIt != nil {
				t.afterUnlockLocked(closeIt)
			}
		}()
	})
}
