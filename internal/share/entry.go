package share

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

type state uint8

const (
	queued  state = iota // for room, or for its predecessor to be gone
	opening              // its goroutine is acquiring
	open                 // held, or idle
	closing
	gone
)

type entry[K comparable, A, E any] struct {
	share[A, E]
	table *Table[K, A, E]
	key   K

	// These and the value are written before the entry is joinable. The value, and all of
	// held but its Loss, are cleared at the end, since a stale Resource may keep the entry alive.
	held   core.Held
	expiry time.Duration
	due    atomic.Int64 // from then on a joiner takes the mutex, to retire or refresh the entry

	// Guarded by the table's mutex.
	state   state
	retired bool
	refresh bool              // it is to replace the current entry
	since   time.Duration     // when it was made, and then when it opened
	attempt *attempt[K, A, E] // while queued or opening
	work    *work             // while queued, opening or closing
	next    *entry[K, A, E]   // queued behind this one
	extra   *extra[K, A, E]   // the holder of a warm entry may read the pointer
}

// extra is the part of an entry that a plain open, use and close never needs.
type extra[K comparable, A, E any] struct {
	mu   sync.Mutex
	last lastUse

	// The rest is guarded by the table's mutex.
	timer   *timing.Timer // for the end of the linger
	job     *tasks.Job
	loss    signal.Listener
	recipe  core.Node[A, E] // that a caller supplied
	ceiling time.Duration   // of the pause after its key's last failure
	blamed  bool            // its loss has been counted as a failure

	spare            int                        // its place in the table's spares, from 1
	rank             int64                      // the order of its last use, when it was put there
	place            ring.Node[*entry[K, A, E]] // in the table's evicting, line or orphans
	victim, claimant *entry[K, A, E]            // the claimant is queued for the room of the victim
	keepers          []*entry[K, A, E]          // that it has replaced, and that have holders; see replaceLocked
	heir             *entry[K, A, E]            // the entry that it is a keeper of
}

func (e *entry[K, A, E]) extraLocked() *extra[K, A, E] {
	if e.extra == nil {
		e.extra = &extra[K, A, E]{last: lastUse{at: math.MinInt64, order: math.MinInt64}}
		e.extra.place.Value = e
	}
	return e.extra
}

// work is one open or close of an entry: its context, and its place in the graph of waits.
type work struct {
	ctx    signal.Background
	waiter signal.Waiter
}

func (w *work) init(values context.Context) *work {
	w.ctx, w.waiter.Shared = signal.Apart(values), true
	w.ctx.Waiter = &w.waiter
	return w
}

// trying reports whether e is an attempt that a newcomer may wait for.
func (e *entry[K, A, E]) trying() bool { return e.attempt != nil && !e.attempt.abandoned }

func (e *entry[K, A, E]) aged(now time.Duration) bool {
	return e.table.config.MaxAge > 0 && now >= e.expiry
}

func (e *entry[K, A, E]) setStateLocked(s state) {
	e.table.census[e.state]--
	if e.state = s; s != gone {
		e.table.census[s]++
	}
}

// Acquire implements core.Node.
func (e *entry[K, A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	if e.tryJoin() {
		return e.value, e.grant(), nil
	}
	return (&request[K, A, E]{table: e.table, key: e.key}).Acquire(ctx, env)
}

// tryJoin adds a holder, if that needs no decision.
func (e *entry[K, A, E]) tryJoin() bool {
	t := e.table
	if !e.has(joinable) || e.held.Loss.Fired() || t.config.MaxAge > 0 && int64(t.nowIf(true)) >= e.due.Load() {
		return false
	}
	return e.join(0)
}

// grant returns one holder's share.
func (e *entry[K, A, E]) grant() core.Held {
	held := e.held
	held.Releaser = e
	return held
}

// Base implements postpone.Counted.
func (e *entry[K, A, E]) Base() context.Context { return e.table.config.Base }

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
	defer signal.WaiterOf(ctx).Joins(&w.waiter).End()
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

// collectJoins moves the count of joins to the table.
func (e *entry[K, A, E]) collectJoins() {
	if n := e.takeJoins(); n > 0 {
		e.table.joins.Add(n)
	}
}
