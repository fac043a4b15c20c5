// Package waitgraph finds the waits that could never end, because they are on a cycle.
//
// Each shared open or close, each task and each group of tasks is a [Work]. One that waits for
// another records a [Wait]. If that closes a cycle, one wait on the cycle is told to give up.
//
// A chain of ancestors in the context would find an open that needs its own key, but not two
// opens that start apart and then need each other. The graph finds both, across tables.
package waitgraph

import (
	"sync"

	"github.com/tenure/tenure/internal/ring"
)

// A Work is something that others can wait for: a shared open or close, a task, or all the
// tasks of a group. Its code finds it in its context, with contexts.WorkOf.
type Work struct {
	Group *Work // of a task: whoever waits for the group waits for the task too

	// Guarded by graph.
	awaited ring.List[*Wait] // the waits of others for this
	waits   int32            // how many waits it has for others, including those of its tasks

	// Shared is set for a shared open or close, and for the tasks whose results it may wait
	// for. Other tasks cannot be on a cycle by themselves, so they need no Work of their own.
	Shared bool
}

// graph is taken only when a Work has to wait. No other lock is taken under it.
var graph sync.Mutex

// A Wait is an edge of the graph. The nil Wait is that of a caller who is no Work.
type Wait struct {
	place    ring.Node[*Wait]
	from, to *Work
	cycle    chan struct{} // nil unless the wait can be given up
}

// MayWaitFor records a wait that can be given up, such as that for an open. If it is or becomes
// part of a cycle, its Cycle channel is closed. w may be nil.
func (w *Work) MayWaitFor(other *Work) *Wait {
	if w == nil {
		return nil
	}
	return w.link(other, make(chan struct{}))
}

// MustWaitFor records a wait that cannot be given up, such as that of a release. If it closes
// a cycle, another wait on that cycle is told instead. Either may be nil.
func (w *Work) MustWaitFor(other *Work) *Wait {
	if w == nil || other == nil || w == other {
		return nil
	}
	return w.link(other, nil)
}

func (w *Work) link(other *Work, cycle chan struct{}) *Wait {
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

func (w *Work) countLocked(n int32) {
	for ; w != nil; w = w.Group {
		w.waits += n
	}
}

// onCycleLocked returns a Wait that can be given up on a cycle through wait, or nil.
func (wait *Wait) onCycleLocked() *Wait {
	type step struct {
		at      *Work
		weakest *Wait // the first on the way here that can be given up
	}
	through := func(weakest, next *Wait) step {
		if weakest == nil && next.cycle != nil {
			weakest = next
		}
		return step{next.from, weakest}
	}
	seen := map[*Work]bool{nil: true}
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
