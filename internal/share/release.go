package share

import (
	"cmp"
	"context"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
)

// Release implements core.Releaser. The last holder closes the entry, unless it may linger.
func (e *entry) Release(ctx context.Context, exit core.Exit) error {
	left := e.Leave()
	if !left {
		left = e.tryFastLeave(ctx, exit.Err)
	}
	if left {
		return nil
	}
	return e.closeAsLastHolder(ctx, exit, e.drop(ctx, exit.Err))
}

// closeAsLastHolder runs the close on the holder's goroutine, unless op is nil.
func (e *entry) closeAsLastHolder(ctx context.Context, exit core.Exit, op *operation) error {
	if op == nil {
		return nil
	}
	defer e.closed(nil)
	defer contexts.WorkOf(ctx).MustWaitFor(&op.work).End()
	return e.held.Release(&op.ctx, exit)
}

func (e *entry) drop(ctx context.Context, exit error) *operation {
	t := e.table
	t.lock()
	defer t.unlock()
	return t.dropLocked(e, t.valuesOf(ctx), exit)
}

// dropLocked removes what may be the last holder. Its result is that of startCloseIfDueLocked.
func (t *Table) dropLocked(e *entry, values context.Context, exit error) *operation {
	holders := e.add(-1)
	if holders > 0 {
		return nil
	}
	if e.linger > 0 || e.chain != nil {
		e.recordUseLocked(use{values, exit, t.rankOf(t.now.elapsed)})
	}
	return t.startCloseIfDueLocked(e, values)
}

// startCloseIfDueLocked starts to close e, if that is due. If it returns an operation, the caller
// must run the close.
func (t *Table) startCloseIfDueLocked(e *entry, values context.Context) *operation {
	due := t.stopJoinsIfDueLocked(e)
	if !due {
		return nil
	}
	if !t.outlivesItsHolderLocked(e) {
		return t.startClosingLocked(e, values)
	}
	e.room.Ending() // the holder returns before the room is free, so let the next caller wait for it
	t.spawn(e, t.backgroundCloseLocked(e, nil))
	return nil
}

// outlivesItsHolderLocked reports whether e is to be closed in the background. With a linger, a holder does not
// expect to wait for a close or to get its error, and a background refresh must not change that.
func (t *Table) outlivesItsHolderLocked(e *entry) bool {
	if t.keeper != nil { // the keeper is in effect the last holder
		return true
	}
	return e.replacedInBackground && e.linger > 0 && !e.held.Loss.Fired() && !t.config.Owner.Flushing()
}

// stopJoinsIfDueLocked decides whether e is to be closed now: it is open, has no holder and may not linger.
// If so, nobody can join it any more, and the caller must start the close.
func (t *Table) stopJoinsIfDueLocked(e *entry) (due bool) {
	if e.state != open {
		return false
	}
	t.reviewLocked(e)
	t.disableFastLeaveLocked(e)
	if e.Holders() > 0 {
		return false
	}
	lingers := t.lingerLocked(e)
	if lingers {
		return false
	}
	return e.stopJoinsLocked()
}

// closeAfterUnlockIfDueLocked is for a goroutine of the table's own, such as a timer's. It runs the close
// itself, so that tenuretest.Advance waits for it. The close is told exit, or if that is nil, the exit of the last use.
func (t *Table) closeAfterUnlockIfDueLocked(e *entry, exit error) {
	due := t.stopJoinsIfDueLocked(e)
	if due {
		t.closes = append(t.closes, t.backgroundCloseLocked(e, exit))
	}
}

// endIfUnwantedLocked closes or cancels e, in the background, if nobody holds it or waits for it.
func (t *Table) endIfUnwantedLocked(e *entry) (ending bool) {
	if e.state == open {
		t.disableFastLeaveLocked(e)
		ending = e.stopJoinsLocked()
		if ending {
			t.spawn(e, t.backgroundCloseLocked(e, nil))
		}
		return ending
	}
	if e.unwanted() {
		t.cancelLocked(e, errAbandoned)
		return true
	}
	return false
}

// backgroundCloseLocked starts to close e, which nobody can join. It returns the close, to be run without the mutex.
func (t *Table) backgroundCloseLocked(e *entry, exit error) (run func()) {
	last := e.last.get()
	t.adoptLocked(e)
	op := t.startClosingLocked(e, last.values)
	return func() { e.closeInBackground(op, cmp.Or(exit, last.exit)) }
}

// startClosingLocked is for an entry that nobody holds or can join. The close gets the given values.
func (t *Table) startClosingLocked(e *entry, values context.Context) *operation {
	t.setStateLocked(e, closing)
	e.operation = new(operation).init(values)
	e.job.Runs(&e.operation.work)
	t.stopTimerLocked(&e.timer)
	t.noteSuccessorWaitLocked(e)
	t.leaveChainLocked(e)
	return e.operation
}

// closeInBackground closes an entry that has no holder to take the outcome.
func (e *entry) closeInBackground(op *operation, exit error) {
	contexts.Label(&op.ctx)
	e.held.Finish(&op.ctx, core.Exit{Err: exit}.By(e.table.config.Owner.Deadline()), e.closed)
}

// closed ends an entry after its close. unreported is for the error handler.
func (e *entry) closed(unreported error) {
	t := e.table
	t.lock()
	defer t.unlock()
	t.removeLocked(e, unreported)
}

// removeLocked makes e gone, and passes on its role and its room. unreported is for the error handler.
func (t *Table) removeLocked(e *entry, unreported error) {
	t.setStateLocked(e, gone)
	t.unlistLocked(e)
	t.stopTimerLocked(&e.timer)
	e.room.Return()
	e.collectJoins()
	t.forgetTermLocked(e)
	if e.loss != nil {
		e.loss.Stop()
	}
	if job := e.job; job != nil {
		t.afterUnlockLocked(func() { job.Finish(unreported, t.config.Handler) })
	} else {
		t.reportLocked(unreported)
	}

	// A Resource that a caller has kept may keep e alive for ever, so e must keep nothing.
	t.types.clearValue(e)
	e.held.Empty()
	e.recipe, e.attempt, e.operation = nil, nil, nil
	e.last, e.chain, e.room, e.job, e.loss = nil, nil, nil, nil, nil
}
