package share

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/capacity"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/delayed"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/waitgraph"
)

type state uint8

const (
	queued  state = iota // for its predecessor, or for room
	opening              // its goroutine is running the open
	open                 // held, or idle
	closing
	gone
)

func (s state) String() string { return [...]string{"queued", "opening", "open", "closing", "gone"}[s] }

// An entry is one attempt to open a key, and then its value. The package comment has its transitions.
type entry struct {
	count
	peeks     atomic.Int32 // written under the table's mutex
	table     *Table
	key       any
	typed     any // the *typedEntry[A, E] that has the value
	delayed   delayed.Slot
	published atomic.Pointer[published] // written under the table's mutex; nil for most

	// These and the value are written before the entry is joinable, and its holders may read them.
	held core.Held
	life *lifetime // nil unless the value can expire or be refreshed

	// The rest is guarded by the table's mutex.
	state                state
	role                 role
	served               bool // its value has been put in service
	lossHandled          bool // its loss has been dealt with as a failure
	replacedInBackground bool // or by RefreshIf; see outlivesItsHolderLocked
	invalidated          bool
	linger               time.Duration
	since                time.Duration // when it was made, and then when it opened
	recipe               any           // the core.Node that a caller supplied, or nil for the table's own
	history              backoff.History

	attempt   *attempt   // while queued or opening
	operation *operation // while queued, opening or closing
	successor *entry
	timer     timer // for the end of the linger, or the expiry

	// Each is nil until it is needed.
	last  *lastUse // a holder may read the pointer without the mutex if fastLeave is set
	chain *chain
	room  *capacity.Ticket
	job   *tasks.Job
	loss  *signal.Listener
}

// An operation is the open or the close of an entry: its context, and its place in the graph of waits.
type operation struct {
	ctx  contexts.Background
	work waitgraph.Work
}

func (o *operation) init(values context.Context) *operation {
	o.ctx, o.work.Shared = contexts.BackgroundOf(values), true
	o.ctx.Work = &o.work
	return o
}

func (t *Table) setStateLocked(e *entry, to state) {
	if to != e.state+1 && (to != gone || e.state >= open) {
		panic(fmt.Sprintf("tenure: bug: an entry went from %v to %v", e.state, to))
	}
	t.inState[e.state]--
	e.state = to
	if to != gone {
		t.inState[to]++
	}
}

// trying reports whether e has an attempt that has not been cancelled.
func (e *entry) trying() bool { return e.attempt != nil && !e.attempt.cancelled }

// unwanted reports whether e is open or trying, with nobody who holds it or waits for it.
func (e *entry) unwanted() bool {
	return e.state == open && e.Holders() == 0 || e.trying() && e.attempt.waiters == 0
}

// grant returns the Held for a holder who has joined with the given mode.
func (e *entry) grant(env core.Env, mode Mode) core.Held {
	held := e.held
	if env.Follows() {
		held = e.published.Load().held
	}
	held.Releaser = e
	if mode == Peek {
		held.Releaser = (*peek)(e)
	}
	return held
}

// DelaySlot implements delayed.Counted.
func (e *entry) DelaySlot() *delayed.Slot { return &e.delayed }

// Base implements delayed.Counted.
func (e *entry) Base() context.Context { return e.table.config.Base }

// collectJoins moves the count of joins to the table.
func (e *entry) collectJoins() {
	n := e.takeJoins()
	if n > 0 {
		e.table.joins.Add(n)
	}
}
