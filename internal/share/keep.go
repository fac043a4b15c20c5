package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/timing"
)

// The table of a Keep has one key, whose values linger for ever. Nobody may be using it, so a keeper does the callers' part. At each
// unlock of the table it opens or refreshes the key if that is due, and sets a timer for the next time that something may be.

// keptKey is that key.
var keptKey any = struct{}{}

// mostShortLived is how many values in a row are replaced at once if each is invalidated just after it has opened. An operator
// may do that a few times. Beyond that, some code is rejecting every value, and the keeper backs off.
const mostShortLived = 10

// A keeper is guarded by the table's mutex.
type keeper struct {
	timer timer

	// The keeper has a backoff of its own. That of the table ignores a value that arrives expired, and a failure that asks
	// for no pause. With no caller to pace them, such opens would follow each other without end.
	tried      bool   // the keeper has started an open that nextOpenLocked has not yet counted as a success or a failure
	served     *entry // the latest value that has been in service since then, or nil
	shortLived int    // values in a row that ended as soon as they had opened
	history    backoff.History
	notBefore  time.Duration
}

// Keeper returns the Held whose release stops the table of a Keep, and closes its value.
func (t *Table) Keeper() core.Held { return core.Held{Releaser: core.ReleaseFunc(t.stopKeeping)} }

// StartKeeping starts the keeper. first holds the value that the Keep has opened, and StartKeeping releases it.
func (t *Table) StartKeeping(first core.Held) {
	t.lock()
	defer t.unlock()
	t.keeper = new(keeper)
	t.dropLocked(first.Releaser.(*entry), t.config.Base, nil) // which leaves any close to the background
}

func (t *Table) stopKeeping(ctx context.Context, exit core.Exit) error {
	defer exit.Running("what a Keep has open")()
	owner := t.config.Owner
	if exit.Deadline() != nil {
		defer owner.Deadline().Within(exit.Deadline())()
	}
	t.retireKept(exit.Err)
	owner.Flush()
	err := owner.Wait(ctx)
	t.config.Handler.Report(outcome.Losses(err)) // the holder of a Keep does not rest on any one value
	return outcome.Failures(err)
}

// retireKept stops the keeper, and turns newcomers away. The close of the value is to be told exit.
func (t *Table) retireKept(exit error) {
	t.lock()
	defer t.unlock()
	if t.keeper != nil {
		t.stopTimerLocked(&t.keeper.timer)
	}
	t.keeper, t.keptNoMore = nil, true
	if e := t.refreshes[keptKey]; e != nil {
		t.retireLocked(e)
	}
	for e := t.index.load(keptKey); e != nil; e = t.index.load(keptKey) { // and then its successor
		t.retireLocked(e)
		if e.state == open {
			e.recordUseLocked(use{t.config.Base, exit, t.rankOf(t.now.elapsed)})
		}
	}
	t.backoff.Forget(keptKey)
}

// keepLocked is called by each unlock of the table. The function of its timer is empty, because a timer locks and unlocks
// the table, which calls keepLocked again.
func (t *Table) keepLocked() {
	t.setTimerLocked(&t.keeper.timer, t.maintainLocked(), func() {})
}

// maintainLocked refreshes or opens the key if that is due, and returns when to look again. That is never if
// something is under way which will lock the table when it ends.
func (t *Table) maintainLocked() time.Duration {
	w := waiter{ctx: t.config.Base}
	e, refresh := t.currentLocked(keptKey), t.refreshes[keptKey]
	switch {
	case e != nil && e.state == open && e.conditionAt(t.now) == lost: // until it has closed, or expired
		return e.life.ends()
	case e != nil && e.state == open:
		t.keeper.served = e
		t.refreshAheadLocked(&w, e, nil)
		if e.life == nil {
			return never
		}
		return t.afterLocked(e.life.untilRefresh(t.now))
	case e != nil:
		t.cancelIfHungLocked(e)
		return never
	case refresh != nil:
		if at := timing.Later(refresh.since, refresh.attempt.plan.old.life.overdueAfter()); t.now.elapsed < at {
			return at
		}
		t.cancelIfHungLocked(refresh)
	}
	if at := t.nextOpenLocked(); t.now.elapsed < at {
		return at
	}
	a := t.newEntryLocked(&w, keptKey, nil, current, nil).attempt
	a.byKeeper, t.keeper.tried = true, true
	return never
}

// nextOpenLocked returns when the keeper may next open its key, which has no value and no attempt.
func (t *Table) nextOpenLocked() time.Duration {
	k := t.keeper
	if e := k.served; e != nil {
		lasted := t.now.elapsed-e.since >= t.config.FirstPause
		k.shortLived++
		if lasted {
			k.shortLived = 0
		}
		if lasted || e.invalidated && k.shortLived <= mostShortLived {
			k.tried, k.history = false, backoff.History{}
		}
	}
	if k.tried {
		var wait time.Duration
		k.history, wait = t.config.AfterFailure(k.history, failure.RetryHint{})
		k.notBefore = t.afterLocked(wait)
	}
	k.tried, k.served = false, nil
	pause, _ := t.backoff.Pause(keptKey, t.now.elapsed)
	return max(k.notBefore, pause.Until)
}
