package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/waitgraph"
)

// A waiter is a caller who may have to wait for an attempt.
type waiter struct {
	ctx      context.Context
	env      core.Env
	work     *waitgraph.Work // the work that the caller belongs to, or nil
	within   *attempt        // the attempt whose open the caller is part of, or nil
	acquires bool            // it becomes a holder; otherwise it called Refresh
	plan     *plan           // of the background refresh that it is part of, or nil; see stack.go

	// Of the wait in progress.
	edge *waitgraph.Wait
	// The record of a waiter that is part of an open is in a list, and so on the heap. Other waiters allocate nothing.
	onHeap *waitRecord
	inline waitRecord
}

func newWaiter(ctx context.Context, env core.Env) waiter {
	return waiter{ctx: ctx, env: env, work: contexts.WorkOf(ctx), within: attemptOf(ctx)}
}

func (w *waiter) waitRecord() *waitRecord {
	if w.onHeap != nil {
		return w.onHeap
	}
	return &w.inline
}

// unlockAndWait waits for the attempt of e. If it returns neither again nor a failure, the attempt
// has succeeded, and an acquirer is a holder of e.
func (t *Table) unlockAndWait(w *waiter, e *entry) (again bool, fail *rejection) {
	a := e.attempt
	a.patience.add(w, t.now.elapsed, t.keeper == nil)
	a.countLocked(w, 1)
	t.wantedLocked(e)
	w.edge = w.work.MayWaitFor(&a.operation.work)
	defer w.edge.End()

	returned := false
	defer func() {
		if !returned { // a clock, a handler or an observer called Goexit
			a.quit(w, outcome.ErrGoexit)
		}
	}()
	t.unlock()
	var interrupted *failure.Plain
	if t.config.OnWait != nil {
		interrupted = a.showWaits(w)
	}
	if interrupted == nil { // a framework's context may not say a second time that it has ended
		_, interrupted = a.block(w, nil)
	}
	returned = true

	if interrupted == nil {
		return a.again, a.fail
	}
	answered := a.quit(w, interrupted.Exit())
	switch {
	case answered && a.fail != nil: // this waiter may be the only one to report the failure
		fail = new(*a.fail)
		fail.interrupted = interrupted
		return false, fail
	case answered && !a.again && !w.acquires: // the refresh is done, and cannot be undone
		return false, nil
	}
	return false, &rejection{interrupted: interrupted}
}

// block waits until a has its answer, moved is closed or the waiter is interrupted. An interruption
// wins a tie with the answer.
func (a *attempt) block(w *waiter, moved <-chan struct{}) (hasMoved bool, interrupted *failure.Plain) {
	done, outOfPatience := w.ctx.Done(), w.within.outOfPatience()
	for waiting := true; waiting; {
		waiting = false
		select {
		case <-a.done:
		case <-moved:
			hasMoved = true
		case <-done:
		case <-w.env.Abort.Done():
		case <-w.edge.Cycle():
		case <-outOfPatience:
			a.noteHungAbove(w)
			waiting, outOfPatience = true, nil
		}
	}
	switch stopped := w.env.Interrupted(w.ctx, done); {
	case stopped != nil:
		return false, &failure.Plain{Canceled: stopped}
	case w.edge.OnCycle():
		return false, failure.Fatal[failure.None](outcome.ErrCycle)
	}
	return hasMoved, nil
}

// countLocked adds w to the waiters of a if n is 1, and takes it off if n is -1.
func (a *attempt) countLocked(w *waiter, n int32) {
	a.entry.table.totals.Waiting += int(n)
	a.waiters += n
	a.waitersSince += time.Duration(n) * w.waitRecord().since
	if w.acquires {
		a.acquirers += n
	}
}

// quit takes an interrupted waiter off the attempt, and reports whether that had been answered already.
func (a *attempt) quit(w *waiter, why error) (answered bool) {
	gaveUpAgo := w.within.sinceGivingUp()
	e, t := a.entry, a.entry.table
	t.lock()
	defer t.unlock()
	switch {
	case !a.answered:
		t.withdrawLocked(w, e, gaveUpAgo)
		return false
	case w.acquires && a.fail == nil && !a.again:
		// It has been made a holder already. A caller who cancels does not wait for a close.
		op := t.dropLocked(e, t.valuesOf(w.ctx), why)
		if op != nil {
			t.adoptLocked(e)
			go e.closeInBackground(op, why)
		}
	}
	return true
}

func (t *Table) withdrawLocked(w *waiter, e *entry, gaveUpAgo time.Duration) {
	a := e.attempt
	a.countLocked(w, -1)
	a.patience.remove(w)
	t.totals.Waited += t.now.elapsed - w.waitRecord().since
	if a.waiters == 0 {
		t.lastWaiterLeftLocked(e)
	} else {
		e.room.Hurry() // if e waits for a slow eviction, the others need not all do so too
	}
	t.noteGaveUpLocked(e, w, gaveUpAgo)
}

// A Reason is the representation of tenure.WaitReason, which documents it.
type Reason int

// The reasons why a key cannot start to open.
const (
	ForRoom Reason = iota + 1
	ForPredecessor
	ForBackoff
)

// Wait is what Config.OnWait is told.
type Wait struct {
	Reason Reason
	Pause  time.Duration
	Err    error
}

// showWaits tells the observer what the caller waits for, as long as the attempt is queued.
func (a *attempt) showWaits(w *waiter) (interrupted *failure.Plain) {
	for hasMoved := true; hasMoved; {
		reason, moved := a.queuedFor()
		if moved == nil {
			return nil
		}
		end := a.entry.table.config.OnWait(a.entry.key, Wait{Reason: reason})
		hasMoved, interrupted = a.block(w, moved)
		end()
	}
	return interrupted
}

// queuedFor returns what a waits for, and a channel that is closed when that changes. The channel
// is nil if a is not queued.
func (a *attempt) queuedFor() (Reason, <-chan struct{}) {
	e := a.entry
	e.table.mu.Lock()
	defer e.table.mu.Unlock()
	if e.state != queued {
		return 0, nil
	}
	if a.moved == nil {
		a.moved = make(chan struct{})
	}
	if e.role == successor {
		return ForPredecessor, a.moved
	}
	return ForRoom, a.moved
}

func (a *attempt) announceMoveLocked() {
	if a.moved != nil {
		close(a.moved)
		a.moved = nil
	}
}
