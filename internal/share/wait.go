package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/waitgraph"
)

// A waiter is a caller who may have to wait for an attempt.
type waiter struct {
	ctx    context.Context
	env    core.Env
	work   *waitgraph.Work // that the caller belongs to, or nil
	takes  bool            // it becomes a holder; otherwise it called Refresh
	renews *core.Expiry    // if it is a renewal; see renew.go

	// Of the wait in progress.
	edge  *waitgraph.Wait
	since time.Duration
	early bool // it came before anyone gave up on the attempt
}

// unlockAndWait waits for the attempt of e. If it returns neither again nor a failure, the attempt
// has succeeded, and a waiter that takes is a holder of e.
func (t *Table) unlockAndWait(w *waiter, e *entry) (again bool, fail *failure) {
	a := e.attempt
	w.since, w.early = t.now.elapsed, !a.patience.running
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
	var interrupted *plainFailure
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
	fail = &failure{interrupted: interrupted}
	shared := a.quit(w, interrupted.Exit())
	if shared != nil {
		fail.cause, fail.pause, fail.remembered = shared.cause, shared.pause, shared.remembered
	}
	return false, fail
}

// block waits until a has its answer, moved is closed or the waiter is interrupted. An interruption
// wins a tie with the answer.
func (a *attempt) block(w *waiter, moved <-chan struct{}) (hasMoved bool, interrupted *plainFailure) {
	ctxEnded := false
	select {
	case <-a.done:
	case <-moved:
		hasMoved = true
	case <-w.ctx.Done():
		ctxEnded = true
	case <-w.env.Abort.Done():
	case <-w.edge.Cycle():
	}
	switch stopped := w.env.Stopped(w.ctx); {
	case stopped != nil:
		return false, &plainFailure{Canceled: stopped}
	case ctxEnded: // although its Err does not say so
		return false, &plainFailure{Canceled: outcome.Ended(w.ctx)}
	case w.edge.OnCycle():
		return false, outcome.Faulted[none](outcome.ErrCycle)
	}
	return hasMoved, nil
}

// countLocked adds w to the waiters of a if n is 1, and takes it off if n is -1.
func (a *attempt) countLocked(w *waiter, n int32) {
	a.entry.table.totals.Waiting += int(n)
	a.waiters += n
	a.waitersSince += time.Duration(n) * w.since
	if w.takes {
		a.takers += n
	}
	if w.early {
		a.patience.earlyWaiters += n
	}
}

// quit takes an interrupted waiter off the attempt. If that has failed already, it returns the
// failure, since nobody else may hear of it.
func (a *attempt) quit(w *waiter, why error) *failure {
	e, t := a.entry, a.entry.table
	t.lock()
	defer t.unlock()
	switch {
	case !a.answered:
		t.withdrawLocked(w, e)
	case w.takes && a.fail == nil && !a.again:
		// It has been made a holder already. A caller who cancels does not wait for a close.
		closing := t.dropLocked(e, t.valuesOf(w.ctx), why)
		if closing != nil {
			t.adoptLocked(e)
			go e.closeInBackground(closing, why)
		}
	}
	return a.fail
}

func (t *Table) withdrawLocked(w *waiter, e *entry) {
	a := e.attempt
	a.countLocked(w, -1)
	t.totals.Waited += t.now.elapsed - w.since
	if a.waiters == 0 {
		t.lastWaiterLeftLocked(e)
	} else {
		e.room.Hurry() // if e waits for a slow eviction, the others need not all do so too
	}
	if e.state == opening && e.trying() && !a.background {
		t.losePatienceLocked(e)
	}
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
func (a *attempt) showWaits(w *waiter) (interrupted *plainFailure) {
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
