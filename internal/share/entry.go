package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/postpone"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

type state uint8

const (
	queued  state = iota // for room, or for its predecessor to be gone
	opening              // its goroutine is acquiring
	held                 // by at least one
	idle                 // lingering
	closing
	gone
)

type entry[K comparable, A, E any] struct {
	Count
	Value   A
	table   *Table[K, A, E]
	key     K
	delayed postpone.Slot

	// These and Value are written before the first holder is counted. All but
	// held.Loss and expiry are cleared at the end, since a stale Resource may keep
	// the entry alive.
	held   core.Held
	expiry time.Duration

	// Guarded by the table's mutex.
	state   state
	evicted bool
	attempt *attempt[K, A, E] // while queued or opening
	work    *work             // while queued, opening or closing
	next    *entry[K, A, E]   // the successor, which waits for this one to be gone
	extra   *extra[K, A, E]
}

func (e *entry[K, A, E]) open() bool    { return e.state == held || e.state == idle }
func (e *entry[K, A, E]) retired() bool { return e.Has(Retired) }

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
	if e.join() {
		return e.Value, e.grant(), nil
	}
	return e.table.acquire(ctx, env, e.key)
}

// join adds a holder to an entry that has some, if it is fit to be handed out.
func (e *entry[K, A, E]) join() bool {
	if e.Holders() == 0 || e.held.Loss.Fired() || e.table.config.MaxAge > 0 && e.aged(e.table.nowIf(true)) {
		return false
	}
	return e.Join(Retired)
}

// grant returns one holder's share.
func (e *entry[K, A, E]) grant() core.Held {
	return core.Held{Releaser: e, Loss: e.held.Loss, Trail: e.held.Trail, Tasks: e.held.Tasks}
}

// Delayed and Leave implement postpone.Counted.
func (e *entry[K, A, E]) Delayed() *postpone.Slot { return &e.delayed }

// Release implements core.Releaser. The last holder closes the entry.
func (e *entry[K, A, E]) Release(ctx context.Context, exit core.Exit) error {
	if e.Leave() {
		return nil
	}
	w := e.drop(ctx, exit.Err, false)
	if w == nil {
		return nil
	}
	defer e.closed(nil)
	defer signal.WaiterOf(ctx).Joins(&w.waiter).End()
	return e.held.Release(&w.Background, exit)
}

// drop removes what may be the last holder. If the entry is to be closed now it
// returns the context for that, and the caller must do it.
func (e *entry[K, A, E]) drop(ctx context.Context, exit error, inBackground bool) *work {
	t := e.table
	now := t.nowIf(t.config.Linger > 0)
	t.mu.Lock()
	defer t.unlock()
	if e.Add(-1) > 0 || t.lingerLocked(ctx, e, exit, now) {
		return nil
	}
	if inBackground {
		t.adoptLocked(e)
	}
	return e.startClosingLocked(ctx)
}

func (e *entry[K, A, E]) startClosingLocked(ctx context.Context) *work {
	e.setStateLocked(closing)
	e.work = newWork(ctx)
	return e.work
}

// closeInBackground closes an entry that has no holder to tell the outcome.
func (e *entry[K, A, E]) closeInBackground(w *work, exit error) {
	e.held.Finish(&w.Background, core.Exit{Err: exit}, e.closed)
}

// closed ends an entry after its close, and reports err.
func (e *entry[K, A, E]) closed(err error) {
	t := e.table
	t.mu.Lock()
	job := t.removeLocked(e)
	t.unlock()
	job.Finish(err, t.config.Handler)
}

// removeLocked makes e gone, and passes on its room and its key. It returns the
// job that the caller must finish.
func (t *Table[K, A, E]) removeLocked(e *entry[K, A, E]) (job *tasks.Job) {
	e.setStateLocked(gone)
	e.collectJoins()
	var zero A
	e.Value, e.held.Releaser, e.held.Trail, e.attempt, e.work = zero, nil, nil, nil, nil
	if x := e.extra; x != nil {
		t.stopTimerLocked(e)
		x.loss.Stop()
		job, e.extra = x.job, nil
	}
	if e.evicted {
		t.evicting--
	}
	t.makeRoomLocked()
	if t.index.load(e.key) == e {
		t.vacateLocked(e)
	}
	return job
}

// collectJoins moves the count of joins to the table.
func (e *entry[K, A, E]) collectJoins() {
	if n := e.TakeJoins(); n > 0 {
		e.table.joins.Add(n)
	}
}

// work is one open or close of an entry: its context, and its place in the graph of waits.
type work struct {
	signal.Background
	waiter signal.Waiter
}

func newWork(ctx context.Context) *work {
	w := &work{signal.Apart(ctx), signal.Waiter{Shared: true}}
	w.Waiter = &w.waiter
	return w
}
