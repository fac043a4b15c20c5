package share

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/waitgraph"
)

var errAbandoned = fmt.Errorf("tenure: no caller is waiting for this open: %w", context.Canceled)

// An attempt is the part of an entry that exists until its open has ended. Its waiters read the outcome from it.
type attempt struct {
	entry        *entry
	operation    operation
	abort        signal.Signal
	goexitErrors outcome.GoexitErrors
	depth        core.Depth
	cause        failure.Any // written by the goroutine: why the open failed
	failedBelow  atomic.Bool // it is a refresh, and a table below cannot give it a newer value in time

	// These are written under the table's mutex, and do not change once the goroutine has started.
	spec       OpenSpec
	started    time.Duration
	plan       *plan // nil unless it is a background refresh. A call of Refresh clears it, to take over a queued attempt.
	byKeeper   bool  // the timer of a Keep has started it
	forRefresh bool  // no request needs it: it is a background refresh or an open of a Keep, or was started by such an open

	// done is closed when the waiters have their answer, which is written before that.
	done          chan struct{}
	fail          *rejection
	again         bool       // the waiters are to ask the table again
	refreshFailed *rejection // set with again if a background refresh has failed, for RefreshIf to return
	expired       bool       // the value had expired when it arrived, so only the acquirers get it

	// The rest is guarded by the table's mutex.
	answered        bool // done is closed, or will be at the unlock
	tellsFollowers  bool // it has replaced a value whose term is published
	cancelled       bool
	waiters         int32
	waitersSince    time.Duration // the sum of the times at which they came
	acquirers       int32         // the waiters who become holders; the others called Refresh or RefreshIf
	patience        patience
	refreshIfOf     *entry            // the value that a call of RefreshIf wants replaced, or nil
	announced       []*announcedPause // the pauses that the Retries inside a refresh are sleeping through
	pauseLeftBehind *pauseCause       // the key's pause, if the refresh was cancelled during an announced one

	// While it is queued.
	predecessor *entry
	blockedBy   *waitgraph.Wait // its wait for the open or close of the predecessor
	moved       chan struct{}   // made on demand, and closed when its wait for its predecessor, or for room, is over
}

func (a *attempt) background() bool { return a.plan != nil }

// attemptOf returns the attempt, of any table, whose open is running with ctx, or nil.
func attemptOf(ctx context.Context) *attempt {
	a, ok := contexts.AttemptOf(ctx).(*attempt)
	if !ok {
		return nil
	}
	select {
	case <-a.done: // a value may go on using the context of its open
		return nil
	default:
		return a
	}
}

// newEntryLocked queues an entry for the caller w. It gets the given role, after predecessor if that is not nil.
func (t *Table) newEntryLocked(w *waiter, key, recipe any, as role, predecessor *entry) *entry {
	e := t.types.newEntry()
	a := &attempt{entry: e, depth: w.env.Depth(), done: make(chan struct{})}
	e.table, e.key, e.recipe, e.since = t, key, recipe, t.now.elapsed
	e.attempt, e.operation = a, a.operation.init(t.valuesOf(w.ctx))
	e.linger = t.config.Linger
	if t.config.Keeps || t.config.LingerOf != nil { // askLinger will set the real linger of a LingerOf
		e.linger = never
	}
	a.operation.ctx.Attempt = a
	a.forRefresh = t.keeper != nil || w.within != nil && w.within.forRefresh
	t.inState[queued]++
	if predecessor != nil {
		t.queueBehindLocked(e, predecessor)
	} else {
		t.listLocked(key, as, e)
		t.queueForRoomLocked(e)
	}
	return e
}

func (t *Table) startLocked(e *entry) {
	a := e.attempt
	t.setStateLocked(e, opening)
	e.history = t.backoff.History(e.key)
	a.spec = OpenSpec{Recipe: e.recipe, Value: e, Refresh: e.role == refresh}
	a.started = t.now.elapsed
	a.announceMoveLocked()
	if a.background() {
		t.setRefreshTimeoutLocked(e)
	}
	if a.waiters == 0 {
		t.lastWaiterLeftLocked(e)
	}
	if t.keeper != nil && !a.background() { // a Keep may have no caller to give up, so its patience starts at once
		a.patience.gaveUp = a.started
		t.startPatienceLocked(e, a.started)
	}
	if a.byKeeper {
		t.spawn(e, a.run)
	} else {
		go a.run()
	}
}

func (a *attempt) run() {
	core.GrowStack()
	env := a.depth.NewEnv(&a.abort)
	if a.spec.Refresh {
		env = env.WithPauseListener(a.hearPause)
	}
	if a.entry.table.config.Cascade {
		env = env.Following()
	}
	contexts.Label(&a.operation.ctx)
	core.AttemptWith(&a.operation.ctx, env, &a.goexitErrors, a, a.finish)
}

// Acquire implements core.Node, so that the open runs inside core.Attempt. The value and the
// failure have types that are unknown here, so it leaves them in the entry and the attempt.
func (a *attempt) Acquire(ctx context.Context, env core.Env) (failure.None, core.Held, *failure.Plain) {
	if a.entry.table.config.LingerOf != nil {
		a.askLinger()
	}
	held, cause := a.entry.table.types.open(ctx, env, a.entry, a.spec)
	a.cause = cause
	return failure.None{}, held, nil
}

// endAttemptLocked ends an entry that has no value. Its waiters get fail, which may be nil only if
// none of them is an acquirer. unreported is for the error handler.
func (t *Table) endAttemptLocked(e *entry, fail *rejection, unreported error) {
	t.stopTimerLocked(&e.attempt.patience.timer)
	t.answerLocked(e.attempt, fail)
	t.removeLocked(e, unreported)
}

// answerLocked ends the wait of everyone who waits for a, unless that has been done.
func (t *Table) answerLocked(a *attempt, fail *rejection) {
	if a.answered {
		return
	}
	t.totals.Waiting -= int(a.waiters)
	t.totals.Waited += max(time.Duration(a.waiters)*t.now.elapsed-a.waitersSince, 0)
	a.answered, a.fail, a.waiters = true, fail, 0
	if a.tellsFollowers { // the followers must know of the replacement by the time Refresh returns
		t.afterUnlockLocked(func() { close(a.done) })
	} else {
		close(a.done)
	}
}

// restartWaitersLocked has everyone who waits for a ask the table again.
func (t *Table) restartWaitersLocked(a *attempt) {
	if !a.answered {
		a.again, a.acquirers = true, 0
		t.answerLocked(a, nil)
	}
}

// cancelLocked gives up the attempt of e, for which nobody waits. A current entry keeps its role
// until the open has returned, so that the next open does not overlap this one.
func (t *Table) cancelLocked(e *entry, why error) {
	a := e.attempt
	if e.state == queued {
		t.endAttemptLocked(e, nil, nil)
		return
	}
	a.cancelled = true
	t.wantedLocked(e)
	t.stopTimerLocked(&a.patience.timer)
	t.adoptLocked(e)
	t.tellBelowLocked(e)
	t.afterUnlockLocked(func() { a.abort.Fire(why) })
	if e.role == refresh {
		t.keepAnnouncedPauseLocked(e)
		t.unlistLocked(e)
	}
}
