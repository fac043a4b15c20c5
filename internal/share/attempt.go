package share

import (
	"context"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
	"github.com/tenure/tenure/internal/waitgraph"
)

var errAbandoned = fmt.Errorf("tenure: no caller is waiting for this open: %w", context.Canceled)

// An attempt is the part of an entry that its waiters share.
type attempt[K comparable, A, E any] struct {
	entry  *entry[K, A, E]
	recipe core.Node[A, E] // if a caller supplied one
	work   work
	abort  signal.Signal
	sink   outcome.Sink
	depth  core.Depth
	done   chan struct{}

	// Written before done is closed.
	fail  *outcome.Failure[E]
	again bool // the attempt took too long, and the waiters are to ask for a fresh one

	// The rest is guarded by the table's mutex.
	published  bool // done is closed
	abandoned  bool // it has been cancelled
	background bool // it is a refresh that no caller asked for
	refresh    bool // as its entry was when it started
	waiters    int32
	takers     int32 // the waiters who become holders; the others called Refresh
	delays     *delays[K, A, E]
}

// delays is the part of an attempt that is needed only if it cannot start at once, or does not
// end soon. It is nil until then, because a cold key's time goes with the bytes that it allocates.
type delays[K comparable, A, E any] struct {
	patience patience

	// While it is queued.
	behind       *entry[K, A, E] // the predecessor, if that is what it waits for
	wait         *waitgraph.Wait // for the predecessor's work
	evictedTwice bool
	moved        chan struct{} // made on demand, closed when it leaves the queue that it is in
}

func (a *attempt[K, A, E]) delaysLocked() *delays[K, A, E] {
	if a.delays == nil {
		a.delays = new(delays[K, A, E])
	}
	return a.delays
}

// behindLocked returns the predecessor that a is queued behind, or nil.
func (a *attempt[K, A, E]) behindLocked() *entry[K, A, E] {
	if a.delays == nil {
		return nil
	}
	return a.delays.behind
}

// newEntryLocked returns a queued entry, for enterLocked. behind may be nil.
func (t *Table[K, A, E]) newEntryLocked(ctx context.Context, env core.Env, key K, recipe core.Node[A, E], behind *entry[K, A, E], now time.Duration) *entry[K, A, E] {
	e := &entry[K, A, E]{table: t, key: key, since: now}
	a := &attempt[K, A, E]{entry: e, recipe: recipe, depth: env.Depth(), done: make(chan struct{})}
	if behind != nil {
		a.delaysLocked().behind = behind
	}
	e.entry, e.attempt, e.work = e, a, a.work.init(t.valuesOf(ctx))
	if recipe != nil {
		e.extraLocked().recipe = recipe
	}
	return e
}

// enterLocked puts a fresh entry behind its predecessor, or else in its place.
func (t *Table[K, A, E]) enterLocked(e *entry[K, A, E]) {
	t.census[queued]++
	if behind := e.attempt.behindLocked(); behind != nil {
		behind.next = e
		e.attempt.waitForLocked(behind)
		return
	}
	t.placeLocked(e.key, e.refresh, e)
	t.admitLocked(e)
}

// waitForLocked notes in the graph of waits that a cannot start before the open or close
// of its predecessor, if one is running, has ended.
func (a *attempt[K, A, E]) waitForLocked(behind *entry[K, A, E]) {
	if a.delays.wait.End(); behind.work != nil {
		a.delays.wait = a.work.waiter.MustWaitFor(&behind.work.waiter)
	}
}

func (t *Table[K, A, E]) startLocked(e *entry[K, A, E]) {
	a := e.attempt
	e.setStateLocked(opening)
	if s := t.setbacks.load(e.key); s != nil {
		a.delaysLocked().patience.limit, e.extraLocked().ceiling = s.patience, s.ceiling
	}
	if a.refresh = e.refresh; a.background && a.waiters == 0 {
		t.unwantedLocked(e, e.since)
	}
	go a.run()
}

func (a *attempt[K, A, E]) run() {
	growStack(0)
	signal.Label(&a.work.ctx)
	core.AttemptWith(&a.work.ctx, a.depth.Apart(&a.abort), &a.sink, a, a.settle)
}

// growStack makes a new goroutine's stack big enough for an acquisition. The runtime would
// grow it anyway, but later, when it has a dozen frames to adjust, and that takes longer
// than the acquisition itself.
//
//go:noinline
func growStack(i int) byte {
	if i == 0 {
		return 0 // the frame is there, but need not be cleared
	}
	var room [2 << 10]byte
	return room[i]
}

// Acquire implements core.Node, so that the table's recipe runs inside core.Attempt.
func (a *attempt[K, A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	e := a.entry
	return core.Acquire(ctx, env, e.table.recipe(e.key, Order[A, E]{a.recipe, e, a.refresh}))
}

func (a *attempt[K, A, E]) settle(value A, h core.Held, fail *outcome.Failure[E]) {
	e, t := a.entry, a.entry.table
	now := t.nowIf(t.timed)
	if fail != nil {
		fail = fail.Distinct()
	}
	t.mu.Lock()
	defer t.unlock()
	if fail != nil {
		t.noteFailureLocked(e, fail, now)
		t.failLocked(e, fail)
		return
	}
	t.openLocked(e, value, h, now)
	if a.takers > 0 {
		return
	}
	use := t.useAt(&a.work.ctx, nil, now)
	if x := e.extraLocked(); a.refresh { // which is no use, and keeps the one that it took over
		x.setValues(use.values)
	} else {
		x.setLast(use)
	}
	if (a.abandoned || !t.keepLocked(e, now)) && t.shutLocked(e) {
		t.adoptLocked(e)
		w := t.startClosingLocked(e, &a.work.ctx)
		t.afterUnlockLocked(func() { e.closeInBackground(w, errAbandoned) })
	}
}

// openLocked gives e its value, and the takers their shares.
func (t *Table[K, A, E]) openLocked(e *entry[K, A, E], value A, h core.Held, now time.Duration) {
	a := e.attempt
	t.totals.Opens++
	t.stopPatienceLocked(a)
	t.wantedLocked(e)
	e.setStateLocked(open)
	h = h.With(h.Trail(), h.Tasks().Shared())
	e.value, e.held, e.since, e.attempt, e.work = value, h, now, nil, nil
	if t.config.MaxAge > 0 {
		e.expiry = timing.Later(now, t.config.MaxAge-timing.UpTo(t.config.Jitter))
		e.due.Store(int64(e.expiry - t.config.RefreshAhead))
	}
	if h.Loss != nil || h.Trail() != nil || h.Tasks() != nil || t.config.MaxAge > 0 {
		e.set(guarded)
	}
	if e.add(int(a.takers)); a.takers > 1 {
		t.joins.Add(uint64(a.takers - 1))
	}
	if !e.retired && !a.abandoned {
		t.forgetLocked(e.key)
		if e.set(joinable); e.refresh {
			t.replaceLocked(e, now)
		}
	}
	t.watchLossLocked(e)
	t.publishLocked(a, nil)
}

// failLocked ends the attempt of e with fail. If nobody waits for it, that goes to the handler.
func (t *Table[K, A, E]) failLocked(e *entry[K, A, E], fail *outcome.Failure[E]) {
	a, unheard := e.attempt, fail.Unasked()
	if a.waiters > 0 {
		unheard = nil
	}
	t.publishLocked(a, fail)
	t.removeLocked(e, unheard)
}

// publishLocked sends the waiters of a on their way.
func (t *Table[K, A, E]) publishLocked(a *attempt[K, A, E], fail *outcome.Failure[E]) {
	if !a.published {
		t.totals.Waiting -= int(a.waiters)
		a.published, a.fail, a.waiters = true, fail, 0
		close(a.done)
	}
}

// abandonLocked gives up the attempt of e, for which nobody waits.
func (t *Table[K, A, E]) abandonLocked(e *entry[K, A, E], cause error) {
	a := e.attempt
	if e.state == queued {
		t.cancelQueuedLocked(e, nil)
		return
	}
	t.wantedLocked(e)
	t.stopPatienceLocked(a)
	a.abandoned = true
	t.adoptLocked(e)
	t.afterUnlockLocked(func() { a.abort.Fire(cause) })
	if e.refresh { // which newcomers need not wait out
		t.vacateLocked(e)
	}
}

// cancelQueuedLocked ends an entry that has not started. Its waiters, if any, get fail. That
// may be nil only if they all called Refresh.
func (t *Table[K, A, E]) cancelQueuedLocked(e *entry[K, A, E], fail *outcome.Failure[E]) {
	a := e.attempt
	e.retired = e.retired || a.behindLocked() != nil // it has no place to give up
	t.dequeueLocked(e)
	t.publishLocked(a, fail)
	t.removeLocked(e, nil)
}
