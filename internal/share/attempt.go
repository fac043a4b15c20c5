package share

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

var errAbandoned = fmt.Errorf("tenure: no caller is waiting for this open: %w", context.Canceled)

// An attempt is the part of an entry that its waiters share.
type attempt[K comparable, A, E any] struct {
	entry *entry[K, A, E]
	env   core.Env
	abort signal.Signal
	done  chan struct{}
	fail  *outcome.Failure[E] // written before done is closed

	// Guarded by the table's mutex.
	waiters   int // on success, each becomes a holder
	abandoned bool
	behind    *entry[K, A, E] // the predecessor, while there is one
}

// acquire joins the current entry of key without the mutex if it can. Otherwise it
// revives an idle entry or waits for an attempt.
func (t *Table[K, A, E]) acquire(ctx context.Context, env core.Env, key K) (A, core.Held, *outcome.Failure[E]) {
	if e := t.index.load(key); e != nil && e.join() {
		return e.Value, e.grant(), nil
	}
	now := t.nowIf(t.config.MaxAge > 0)
	from := signal.WaiterOf(ctx)

	t.mu.Lock()
	e, behind := t.findLocked(key, now)
	if e != nil && e.open() {
		t.unspareLocked(e)
		e.setStateLocked(held)
		e.Add(1)
		t.joins.Add(1 + e.TakeJoins())
		t.unlock()
		return e.Value, e.grant(), nil
	}
	fresh := e == nil
	if fresh {
		e = &entry[K, A, E]{table: t, key: key, work: newWork(ctx)}
		e.attempt = &attempt[K, A, E]{entry: e, done: make(chan struct{}), behind: behind}
		e.attempt.env = env.Apart(&e.attempt.abort)
	}
	wait := from.Acquires(&e.work.waiter)
	defer wait.End()
	if behind != nil && behind.work != nil {
		defer e.work.waiter.Joins(&behind.work.waiter).End()
	}
	a := e.attempt
	a.waiters++
	t.waiting++
	if fresh {
		t.insertLocked(e)
	} else {
		t.unspareLocked(e)
	}
	t.unlock()
	return a.wait(ctx, env, wait)
}

// findLocked returns the entry that a newcomer may join, if any, and the one
// that must be gone before that can open, if any.
func (t *Table[K, A, E]) findLocked(key K, now time.Duration) (e, behind *entry[K, A, E]) {
	e = t.index.load(key)
	switch {
	case e == nil:
		return nil, nil
	case e.state == closing, e.state == opening && e.attempt.abandoned, e.open() && e.held.Loss.Fired():
		return e.next, e
	case e.open() && e.aged(now):
		t.retireLocked(e)
		return nil, nil
	}
	return e, nil
}

func (t *Table[K, A, E]) insertLocked(e *entry[K, A, E]) {
	t.census[queued]++
	if behind := e.attempt.behind; behind != nil {
		behind.next = e
		return
	}
	t.index.store(e.key, e)
	t.admitLocked(e)
}

func (a *attempt[K, A, E]) wait(ctx context.Context, env core.Env, wait *signal.Wait) (A, core.Held, *outcome.Failure[E]) {
	e, t := a.entry, a.entry.table
	start := t.nowIf(t.config.TimeWaits)
	select {
	case <-a.done:
	case <-wait.Cycle():
		if a.leave() {
			return core.Fail[A](outcome.Faulted[E](outcome.ErrCycle))
		}
	case <-ctx.Done():
	case <-env.Abort.Done():
	}
	if t.config.TimeWaits {
		t.waited.Add(int64(t.nowIf(true) - start))
	}

	stopped := env.Stopped(ctx)
	switch {
	case stopped == nil && a.fail == nil:
		return e.Value, e.grant(), nil
	case stopped == nil:
		return core.Fail[A](a.fail)
	case a.leave():
	case a.fail != nil:
		return core.Fail[A](a.fail.With(&outcome.Failure[E]{Canceled: stopped}))
	default: // counted as a holder already, and one who cancels does not wait for a close
		if w := e.drop(ctx, stopped, true); w != nil {
			go e.closeInBackground(w, stopped)
		}
	}
	return core.Fail[A](&outcome.Failure[E]{Canceled: stopped})
}

// leave withdraws a waiter, unless the outcome is known.
func (a *attempt[K, A, E]) leave() bool {
	e, t := a.entry, a.entry.table
	now := t.nowIf(t.config.Linger > 0)
	t.mu.Lock()
	defer t.unlock()
	if e.attempt != a { // it has settled
		return false
	}
	t.waiting--
	a.waiters--
	switch {
	case a.waiters > 0:
	case e.state == queued:
		t.dequeueLocked(e)
		t.removeLocked(e)
	case t.spareLocked(e, now, timing.Later(now, t.config.Linger)):
		t.makeRoomLocked()
	default:
		t.afterUnlockLocked(t.abandonLocked(e))
	}
	return true
}

// abandonLocked gives up an open, and returns the function that cancels it.
func (t *Table[K, A, E]) abandonLocked(e *entry[K, A, E]) func() {
	a := e.attempt
	a.abandoned = true
	t.adoptLocked(e)
	return func() { a.abort.Fire(errAbandoned) }
}

func (t *Table[K, A, E]) startLocked(e *entry[K, A, E]) {
	e.setStateLocked(opening)
	a, w := e.attempt, e.work
	go func() {
		signal.Label(w)
		core.Attempt(&w.Background, a.env, a, a.settle)
	}()
}

// Acquire implements core.Node, so that the recipe runs inside core.Attempt.
func (a *attempt[K, A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	return core.Acquire(ctx, env, a.entry.table.recipe(a.entry.key, a.entry))
}

func (a *attempt[K, A, E]) settle(value A, h core.Held, fail *outcome.Failure[E]) {
	e, t := a.entry, a.entry.table
	if fail != nil {
		a.failed(fail.Distinct())
		return
	}
	now := t.nowIf(t.expires())

	t.mu.Lock()
	opener := e.work
	t.unspareLocked(e)
	t.stopTimerLocked(e)
	t.opens++
	h.Tasks = h.Tasks.Shared()
	e.Value, e.held, e.attempt, e.work = value, h, nil, nil
	e.expiry = timing.Later(now, t.config.MaxAge-jitter(t.config.Jitter))
	if h.Loss != nil || h.Trail != nil || t.config.MaxAge > 0 {
		e.Set(Guarded)
	}
	t.watchLossLocked(e)
	var closer *work
	switch {
	case a.waiters > 0:
		e.setStateLocked(held)
		e.Add(a.waiters)
		if a.waiters > 1 {
			t.joins.Add(uint64(a.waiters - 1))
		}
	case a.abandoned || !t.lingerLocked(&opener.Background, e, nil, now):
		t.adoptLocked(e)
		closer = e.startClosingLocked(&opener.Background)
	}
	a.publishLocked(nil)
	t.unlock()

	if closer != nil {
		e.closeInBackground(closer, errAbandoned)
	}
}

func (a *attempt[K, A, E]) failed(fail *outcome.Failure[E]) {
	e, t := a.entry, a.entry.table
	news := fail.Unasked()

	t.mu.Lock()
	if news != nil {
		t.failures++
	}
	if a.waiters > 0 {
		news = nil
	}
	t.unspareLocked(e)
	job := t.removeLocked(e)
	a.publishLocked(fail)
	t.unlock()
	job.Finish(news, t.config.Handler)
}

func (a *attempt[K, A, E]) publishLocked(fail *outcome.Failure[E]) {
	a.entry.table.waiting -= a.waiters
	a.fail = fail
	close(a.done)
}

func jitter(most time.Duration) time.Duration {
	if most <= 0 {
		return 0
	}
	return rand.N(most)
}
