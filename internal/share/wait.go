package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/waitgraph"
)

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

// A waiter is one caller who waits for an attempt.
type waiter struct {
	caller *waitgraph.Work // its place in the graph of waits, or nil
	takes  bool            // it becomes a holder; otherwise it called Refresh
	since  time.Duration
	early  bool // it came before anyone gave up on the attempt
}

// awaitAndUnlock waits for the attempt of e. If it returns neither a failure nor again, the
// attempt has succeeded, and a waiter that takes is a holder of e.
func (t *Table[K, A, E]) awaitAndUnlock(ctx context.Context, env core.Env, w waiter, e *entry[K, A, E], fresh bool) (again bool, fail *outcome.Failure[E]) {
	a := e.attempt
	w.early = !a.impatientLocked()
	a.countLocked(w, 1)
	edge := w.caller.MayWaitFor(&a.work.waiter)
	defer edge.End()
	if fresh {
		t.enterLocked(e)
	} else {
		t.wantedLocked(e)
	}
	shown := t.config.OnWait != nil && e.state == queued

	returned := false
	defer func() {
		if !returned { // a clock, a handler or an observer called Goexit
			a.quit(ctx, w, outcome.ErrGoexit)
		}
	}()
	t.unlock()
	if shown {
		a.showWaits(ctx, env, edge)
	}
	a.block(ctx, env, edge, nil)
	if t.config.Measured {
		t.waited.Add(int64(t.nowIf(true) - w.since))
	}
	returned = true

	if stopped := env.Stopped(ctx); stopped != nil {
		fail = &outcome.Failure[E]{Canceled: stopped}
	} else if edge.OnCycle() {
		fail = outcome.Faulted[E](outcome.ErrCycle)
	} else {
		return a.again, a.fail
	}
	if own := a.quit(ctx, w, fail.Exit()); own != nil {
		fail = own.With(fail)
	}
	return false, fail
}

// block returns true if moved is closed, and false if the wait is over.
func (a *attempt[K, A, E]) block(ctx context.Context, env core.Env, edge *waitgraph.Wait, moved <-chan struct{}) bool {
	if env.Abort == nil && edge == nil && moved == nil { // a select costs by the case
		select {
		case <-a.done:
		case <-ctx.Done():
		}
		return false
	}
	select {
	case <-moved:
		return true
	case <-a.done:
	case <-ctx.Done():
	case <-env.Abort.Done():
	case <-edge.Cycle():
	}
	return false
}

// showWaits tells the observer what the caller waits for, as long as the attempt is queued.
func (a *attempt[K, A, E]) showWaits(ctx context.Context, env core.Env, edge *waitgraph.Wait) {
	e, t := a.entry, a.entry.table
	for queuing := true; queuing; {
		t.mu.Lock()
		reason := e.queuedForLocked()
		d := a.delaysLocked()
		if d.moved == nil {
			d.moved = make(chan struct{})
		}
		moved := d.moved
		t.mu.Unlock()
		if reason == 0 {
			return
		}
		end := t.config.OnWait(e.key, Wait{Reason: reason})
		queuing = a.block(ctx, env, edge, moved)
		end()
	}
}

// queuedForLocked returns what e waits for, or zero.
func (e *entry[K, A, E]) queuedForLocked() Reason {
	switch {
	case e.state != queued:
		return 0
	case e.attempt.behindLocked() != nil:
		return ForPredecessor
	}
	return ForRoom
}

func (a *attempt[K, A, E]) countLocked(w waiter, n int32) {
	a.entry.table.totals.Waiting += int(n)
	if a.waiters += n; w.takes {
		a.takers += n
	}
	if w.early && a.impatientLocked() {
		a.delays.patience.early += n
	}
}

// quit withdraws a waiter. If the attempt has failed already, it returns that failure, which
// nobody else may hear of.
func (a *attempt[K, A, E]) quit(ctx context.Context, w waiter, why error) *outcome.Failure[E] {
	if a.withdraw(w) {
		return nil
	}
	// It may be counted as a holder already, and one who cancels does not wait for a close.
	if e := a.entry; a.fail == nil && !a.again && w.takes {
		if closer := e.drop(ctx, why, true); closer != nil {
			go e.closeInBackground(closer, why)
		}
	}
	return a.fail
}

// withdraw takes w off the attempt, unless its outcome is known.
func (a *attempt[K, A, E]) withdraw(w waiter) bool {
	e, t := a.entry, a.entry.table
	now := t.nowIf(true)
	t.mu.Lock()
	defer t.unlock()
	if a.published {
		return false
	}
	if a.countLocked(w, -1); a.waiters == 0 {
		t.unwantedLocked(e, now)
	} else if e.state == queued {
		t.evictAnotherLocked(e)
	}
	if e.state == opening && !a.abandoned {
		t.losePatienceLocked(e, now)
	}
	return true
}
