package signal

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/ring"
)

// A Waiter stands for work that others can wait for: a shared open or close, a task, or
// all the tasks of a group. The work finds its Waiter in its context.
//
// Waiters form a graph of who waits for whom. A chain of ancestors in the context would
// find an open that needs its own key, but not two opens that start apart and then need
// each other. The graph finds both, across tables.
type Waiter struct {
	Group *Waiter // of a task: whoever waits for the group waits for the task too

	// Guarded by graph.
	awaited ring.List[*Wait] // by others
	waits   int32            // for others, including those of its tasks

	// Shared is set for a shared open or close, and for the tasks whose results it may wait
	// for. Only their tasks are worth a Waiter each.
	Shared bool
}

// graph is taken only when work that has a Waiter has to wait.
var graph sync.Mutex

var waiterKey = new(Key)

// Mark returns a context for work that w stands for.
func (w *Waiter) Mark(ctx context.Context) context.Context { return waiterKey.Mark(ctx, w) }

// WaiterOf returns the Waiter of the work that ctx belongs to, or nil.
func WaiterOf(ctx context.Context) *Waiter {
	w, _ := ctx.Value(waiterKey).(*Waiter)
	return w
}

// A Wait is an edge of the graph. The nil Wait is that of a caller without a Waiter.
type Wait struct {
	place    ring.Node[*Wait]
	from, to *Waiter
	cycle    chan struct{} // nil unless the wait can be given up
}

// Acquires records that w waits for the open that other stands for. If that is or
// becomes part of a cycle, the Wait's Cycle channel is closed. w may be nil.
func (w *Waiter) Acquires(other *Waiter) *Wait {
	if w == nil {
		return nil
	}
	return w.link(other, make(chan struct{}))
}

// Joins records a wait that cannot be given up, such as that of a release. If it closes
// a cycle, one of the acquisitions on that cycle is told instead. Either may be nil.
func (w *Waiter) Joins(other *Waiter) *Wait {
	if w == nil || other == nil || w == other {
		return nil
	}
	return w.link(other, nil)
}

func (w *Waiter) link(other *Waiter, cycle chan struct{}) *Wait {
	wait := &Wait{from: w, to: other, cycle: cycle}
	wait.place.Value = wait
	graph.Lock()
	defer graph.Unlock()
	other.awaited.PushBack(&wait.place)
	w.countLocked(1)
	for wait.place.Linked() && other.waits > 0 {
		weakest := wait.onCycleLocked()
		if weakest == nil {
			break
		}
		weakest.endLocked()
		close(weakest.cycle)
	}
	return wait
}

func (w *Waiter) countLocked(n int32) {
	for ; w != nil; w = w.Group {
		w.waits += n
	}
}

// onCycleLocked returns a Wait that can be given up on a cycle through wait, or nil.
func (wait *Wait) onCycleLocked() *Wait {
	type step struct {
		at      *Waiter
		weakest *Wait // the first on the way here that can be given up
	}
	through := func(weakest, next *Wait) step {
		if weakest == nil && next.cycle != nil {
			weakest = next
		}
		return step{next.from, weakest}
	}
	seen := map[*Waiter]bool{nil: true}
	for stack := []step{through(nil, wait)}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		switch {
		case top.at == wait.to && top.weakest != nil:
			return top.weakest
		case top.at != wait.to && !seen[top.at]:
			seen[top.at] = true
			stack = append(stack, step{top.at.Group, top.weakest})
			for next := range top.at.awaited.All() {
				stack = append(stack, through(top.weakest, next))
			}
		}
	}
	return nil
}

// Cycle returns a channel that is closed if the wait must be given up.
func (wait *Wait) Cycle() <-chan struct{} {
	if wait == nil {
		return nil
	}
	return wait.cycle
}

// OnCycle reports whether the wait must be given up.
func (wait *Wait) OnCycle() bool {
	select {
	case <-wait.Cycle():
		return true
	default:
		return false
	}
}

// End records that the wait is over.
func (wait *Wait) End() {
	if wait != nil {
		graph.Lock()
		defer graph.Unlock()
		wait.endLocked()
	}
}

func (wait *Wait) endLocked() {
	if wait.place.Linked() {
		wait.to.awaited.Remove(&wait.place)
		wait.from.countLocked(-1)
	}
}
