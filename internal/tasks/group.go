// Package tasks keeps track of work that runs beside a holder, and decides what a
// release does about it.
//
// A [Group] counts the tasks of one scope, executor, timer or service. Its release
// calls [Group.Drain], which waits for them, cancels them if the use has failed, and
// says whether that left work undone. A [Set] lists the groups inside a composite
// resource, so that nobody has to search the composite for them.
//
// An [Owner] keeps track of the library's own background work: delayed releases,
// lingering values and abandoned opens.
package tasks

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/waitgraph"
)

// ErrStopped is the cause for cancelling tasks whose work is no longer wanted. A task
// that gives up because of it has left nothing undone.
var ErrStopped = fmt.Errorf("tenure: asked to stop: %w", context.Canceled)

// Group.state is the number of tasks times oneTask, plus ended. In one word, no task can enter
// between the look that finds none and the end of the group.
const ended, oneTask = 1, 2

// A Group counts tasks. It takes new ones until a Drain has found none left.
type Group struct {
	// Ctx is for the tasks. Cancel cancels it.
	Ctx    context.Context
	Cancel context.CancelCauseFunc
	// Work stands for all the tasks.
	Work waitgraph.Work

	set       Set
	useDone   atomic.Value // the Done channel of the context that uses the group
	state     atomic.Int64
	unawaited atomic.Int64 // the number of tasks that are doing the release, and would wait for themselves
	undone    atomic.Bool  // a task gave up because the use was cancelled
	changed   atomic.Pointer[chan struct{}]

	mu      sync.Mutex
	runners map[Runner]int          // how many tasks each goroutine is running
	stopped map[*stopRequest]Runner // whose waits for a slot must end, or zero for everyone's; see Set.Unblock
}

// Init prepares a Group that is acquired with ctx. The context of its tasks derives from parent.
func (g *Group) Init(ctx, parent context.Context) {
	g.Ctx, g.Cancel = contexts.WithCancel(contexts.WithWork(parent, &g.Work))
	g.useDone.Store(ctx.Done())
	g.set.group = g
}

// Enter counts a task, unless the group has ended.
func (g *Group) Enter() bool {
	for {
		state := g.state.Load()
		if state&ended != 0 {
			return false
		}
		counted := g.state.CompareAndSwap(state, state+oneTask)
		if counted {
			return true
		}
	}
}

// Leave counts a task as finished.
func (g *Group) Leave() {
	left := g.state.Add(-oneTask) / oneTask
	if left <= g.unawaited.Load() {
		g.Announce()
	}
}

// Len returns the number of tasks.
func (g *Group) Len() int { return int(g.state.Load() / oneTask) }

// Changes returns a channel that is closed by the next Announce, or when no task is left
// to wait for. Get it before looking at what is to be waited for.
func (g *Group) Changes() <-chan struct{} {
	for {
		if changed := g.changed.Load(); changed != nil {
			return *changed
		}
		g.changed.CompareAndSwap(nil, new(make(chan struct{})))
	}
}

// Announce wakes those who wait on Changes.
func (g *Group) Announce() {
	if g.changed.Load() == nil {
		return
	}
	changed := g.changed.Swap(nil)
	if changed != nil {
		close(*changed)
	}
}

// Failure takes note of how a task with the context ctx ended. It returns err, unless
// that is only the task's cancellation.
func (g *Group) Failure(ctx context.Context, err error) error {
	if err == nil || !outcome.IsOnlyCancellation(err, outcome.Canceled(ctx)) {
		return err
	}
	g.GaveUp(ctx)
	return nil
}

// GaveUp takes note of a task that ended because its context, ctx, did. If that is because the
// use was cancelled, Drain will report the work as undone.
func (g *Group) GaveUp(ctx context.Context) {
	select { // a task that only its own submitter cancelled is no concern of the use
	case <-g.Ctx.Done():
	case <-g.useDone.Load().(<-chan struct{}):
	default:
		return
	}
	if !errors.Is(context.Cause(ctx), ErrStopped) {
		g.undone.Store(true)
	}
}

// Wait blocks until the group has no task, or ctx ends.
func (g *Group) Wait(ctx context.Context) error {
	defer contexts.WorkOf(ctx).MustWaitFor(&g.Work).End()
	for changed := g.Changes(); g.Len() > 0; changed = g.Changes() {
		select {
		case <-changed:
		case <-ctx.Done():
			return outcome.Ended(ctx)
		}
	}
	return nil
}
