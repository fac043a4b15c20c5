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
	"github.com/tenure/tenure/internal/waitgraph"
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
	waiter waitgraph.Work
}

func (w *work) init(values context.Context) *work {
	w.ctx, w.waiter.Shared = signal.Apart(values), true
	w.ctx.Work = &w.waiter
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

// collectJoins moves the count of joins to the table.
func (e *entry[K, A, E]) collectJoins() {
	if n := e.takeJoins(); n > 0 {
		e.table.joins.Add(n)
	}
}
