package share

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// Release implements core.Releaser. The last holder closes the entry, unless it may stay.
func (e *entry[K, A, E]) Release(ctx context.Context, exit core.Exit) error {
	if e.Leave() || e.leaveWarm(ctx, exit.Err) {
		return nil
	}
	w := e.drop(ctx, exit.Err, false)
	if w == nil {
		return nil
	}
	defer e.closed(nil)
	defer signal.WorkOf(ctx).MustWaitFor(&w.waiter).End()
	return e.held.Release(&w.ctx, exit)
}

// drop removes what may be the last holder. If the entry is to be closed now, it returns
// the work for that, and the caller must do it.
func (e *entry[K, A, E]) drop(ctx context.Context, exit error, inBackground bool) *work {
	t := e.table
	use := t.newUse(ctx, exit)
	t.mu.Lock()
	defer t.unlock()
	if e.add(-1) > 0 {
		return nil
	}
	t.noteLossLocked(e, use.at)
	if t.mayLingerLocked(e) {
		e.extraLocked().setLast(use)
	}
	if t.keepLocked(e, use.at) || !t.shutLocked(e) {
		return nil
	}
	if inBackground {
		t.adoptLocked(e)
	}
	return t.startClosingLocked(e, use.values)
}

// startClosingLocked follows a successful shutLocked.
func (t *Table[K, A, E]) startClosingLocked(e *entry[K, A, E], values context.Context) *work {
	e.setStateLocked(closing)
	e.work = new(work).init(values)
	if e.next != nil {
		e.next.attempt.waitForLocked(e)
	}
	t.stopKeepingLocked(e)
	return e.work
}

// closeInBackground closes an entry that has no holder to tell the outcome.
func (e *entry[K, A, E]) closeInBackground(w *work, exit error) {
	signal.Label(&w.ctx)
	e.held.Finish(&w.ctx, core.Exit{Err: exit}.By(e.table.config.Owner.Deadline()), e.closed)
}

// closed ends an entry after its close, and reports err.
func (e *entry[K, A, E]) closed(err error) {
	t := e.table
	t.mu.Lock()
	defer t.unlock()
	t.removeLocked(e, err)
}

// removeLocked makes e gone, passes on its room and its key, and reports err.
func (t *Table[K, A, E]) removeLocked(e *entry[K, A, E], err error) {
	e.setStateLocked(gone)
	e.collectJoins()
	if e.attempt != nil {
		t.stopPatienceLocked(e.attempt)
	}
	var zero A
	e.value, e.attempt, e.work = zero, nil, nil
	e.held.Empty()
	var job *tasks.Job
	if x := e.extra; x != nil {
		t.spares.remove(e)
		t.stopTimerLocked(&x.timer)
		x.loss.Stop()
		t.passOnRoomLocked(e)
		job, e.extra = x.job, nil
	}
	t.makeRoomLocked()
	t.vacateLocked(e)
	if job != nil || err != nil {
		t.afterUnlockLocked(func() { job.Finish(err, t.config.Handler) })
	}
}

// vacateLocked gives the place of e, if it has one, to the entry that is queued behind it.
func (t *Table[K, A, E]) vacateLocked(e *entry[K, A, E]) {
	if e.retired {
		return
	}
	next := e.next
	if next != nil {
		t.dequeueLocked(next)
	}
	e.retired = true
	t.placeLocked(e.key, e.refresh, next)
	if next != nil {
		t.admitLocked(next)
	}
}

// placeLocked makes e, which may be nil, the current entry or the refresh of key.
func (t *Table[K, A, E]) placeLocked(key K, refresh bool, e *entry[K, A, E]) {
	switch {
	case !refresh:
		t.index.store(key, e)
	case e == nil:
		if delete(t.refreshes, key); len(t.refreshes) == 0 {
			t.refreshes = nil // a map does not shrink
		}
	case t.refreshes == nil:
		t.refreshes = map[K]*entry[K, A, E]{key: e}
	default:
		t.refreshes[key] = e
	}
}
