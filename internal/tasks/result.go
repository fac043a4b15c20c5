package tasks

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/waitgraph"
)

// A Result ties a task to the shared open or close that started it. That open waits for
// the task only once the task's result is asked for, and only then can the two be on a
// cycle. The nil Result is for a task that no shared open or close has started.
type Result struct {
	starter *waitgraph.Work
	task    waitgraph.Work

	mu   sync.Mutex
	wait *waitgraph.Wait
	over bool
}

// NewResult returns the Result of a task that starter, which may be nil, starts.
func NewResult(starter *waitgraph.Work) *Result {
	if starter == nil || !starter.Shared {
		return nil
	}
	return &Result{starter: starter, task: waitgraph.Work{Shared: true}}
}

// Demand records that the starter waits for the task.
func (r *Result) Demand() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.over {
		r.wait = r.starter.MustWaitFor(&r.task)
	}
}

// Begin returns the context for the task, given the one that its group made.
func (r *Result) Begin(ctx context.Context) context.Context {
	if r == nil {
		return ctx
	}
	r.task.Group = signal.WorkOf(ctx)
	return signal.WithWork(ctx, &r.task)
}

// End is called when the task has ended.
func (r *Result) End() {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wait.End()
	r.starter, r.wait, r.over = nil, nil, true
}
