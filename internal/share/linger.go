package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

// extra is the part of an entry that a plain open, use and close never needs.
// It is guarded by the table's mutex.
type extra[K comparable, A, E any] struct {
	place ring.Node[*entry[K, A, E]] // in the table's queue if queued, else in its spares
	job   *tasks.Job
	loss  signal.Listener

	// The timer is left running when a spare entry is taken up again, and set
	// anew if it fires early, so a busy key does not touch it.
	timer    *timing.Timer
	deadline time.Duration

	// From the last holder, for the close.
	ctx  context.Context
	exit error
}

func (e *entry[K, A, E]) extraLocked() *extra[K, A, E] {
	if e.extra == nil {
		e.extra = new(extra[K, A, E])
		e.extra.place.Value = e
	}
	return e.extra
}

// spare reports whether e is kept although nobody wants it: it is idle, or it is
// opening and its waiters have left.
func (e *entry[K, A, E]) spare() bool {
	return e.state != queued && e.extra != nil && e.extra.place.Linked()
}

// lingerLocked makes an open entry without holders idle, if it may stay.
func (t *Table[K, A, E]) lingerLocked(ctx context.Context, e *entry[K, A, E], exit error, now time.Duration) bool {
	if t.config.Linger <= 0 || e.held.Loss.Fired() || e.aged(now) {
		return false
	}
	deadline := timing.Later(now, t.config.Linger)
	if t.config.MaxAge > 0 {
		deadline = min(deadline, e.expiry)
	}
	if !t.spareLocked(e, now, deadline) {
		return false
	}
	e.extra.ctx, e.extra.exit = ctx, exit
	e.setStateLocked(idle)
	t.makeRoomLocked()
	return true
}

// spareLocked keeps e until deadline, if it may stay.
func (t *Table[K, A, E]) spareLocked(e *entry[K, A, E], now, deadline time.Duration) bool {
	if t.config.Linger <= 0 || e.retired() || !t.adoptLocked(e) {
		return false
	}
	x := e.extraLocked()
	x.deadline = deadline
	t.spares.PushBack(&x.place)
	if x.timer == nil {
		t.startTimerLocked(e, deadline-now)
	}
	return true
}

func (t *Table[K, A, E]) unspareLocked(e *entry[K, A, E]) {
	if e.spare() {
		t.spares.Remove(&e.extra.place)
	}
}

// dismissLocked ends a spare entry. The caller runs the result, which may block.
func (t *Table[K, A, E]) dismissLocked(e *entry[K, A, E]) func() {
	t.unspareLocked(e)
	if e.state == opening {
		return t.abandonLocked(e)
	}
	w, exit := e.startClosingLocked(e.extra.ctx), e.extra.exit
	return func() { e.closeInBackground(w, exit) }
}

func (t *Table[K, A, E]) startTimerLocked(e *entry[K, A, E], d time.Duration) {
	timer := new(timing.Timer)
	e.extra.timer = timer
	t.afterUnlockLocked(func() { timer.Start(t.config.Clock, d, func() { e.timerFired(timer) }) })
}

func (t *Table[K, A, E]) stopTimerLocked(e *entry[K, A, E]) {
	if x := e.extra; x != nil && x.timer != nil {
		t.afterUnlockLocked(x.timer.Stop)
		x.timer = nil
	}
}

func (e *entry[K, A, E]) timerFired(timer *timing.Timer) {
	t := e.table
	now := t.nowIf(true)
	t.mu.Lock()
	defer t.unlock()
	x := e.extra
	if x == nil || x.timer != timer {
		return
	}
	x.timer = nil
	switch {
	case !e.spare():
	case now < x.deadline:
		t.startTimerLocked(e, x.deadline-now)
	default:
		t.afterUnlockLocked(t.dismissLocked(e))
	}
}

// watchLossLocked arranges for e to be closed if it is lost while idle.
func (t *Table[K, A, E]) watchLossLocked(e *entry[K, A, E]) {
	if t.config.Linger <= 0 || e.held.Loss == nil {
		return
	}
	e.extraLocked().loss.Listen(e.held.Loss, func(error) {
		go func() { // this may be called under the mutex
			t.mu.Lock()
			defer t.unlock()
			if e.spare() {
				t.afterUnlockLocked(t.dismissLocked(e))
			}
		}()
	})
}

// adoptLocked puts e in the care of the table's owner, where it stays until it
// is gone or the owner closes. It reports whether e may still be kept waiting.
func (t *Table[K, A, E]) adoptLocked(e *entry[K, A, E]) (mayWait bool) {
	owner := t.config.Owner
	if owner == nil {
		return true
	}
	x := e.extraLocked()
	if x.job == nil {
		x.job, mayWait = owner.Adopt(e.flush)
		return mayWait
	}
	return !owner.Flushing()
}

func (e *entry[K, A, E]) flush() {
	t := e.table
	t.mu.Lock()
	defer t.unlock()
	switch {
	case e.spare():
		go t.dismissLocked(e)()
	case e.state == held, e.state == opening && !e.attempt.abandoned:
		e.extra.job.Finish(nil, nil) // in use again, so no longer the owner's concern
		e.extra.job = nil
	}
}
