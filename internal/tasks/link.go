package tasks

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/waitgraph"
)

// A Link ties a task to the shared open or close that started it. That open waits for
// the task only once the task's result is asked for, and only then can the two be on a
// cycle. The nil Link is for a task that no shared open or close has started.
type Link struct {
	starter *waitgraph.Work
	task    waitgraph.Work

	mu    sync.Mutex
	wait  *waitgraph.Wait
	ended bool
}

// NewLink returns the Link of a task that starter, which may be nil, starts.
func NewLink(starter *waitgraph.Work) *Link {
	if starter == nil || !starter.Shared {
		return nil
	}
	return &Link{starter: starter, task: waitgraph.Work{Shared: true}}
}

// Demand records that the starter waits for the task.
func (l *Link) Demand() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.ended {
		l.wait = l.starter.MustWaitFor(&l.task)
	}
}

// Begin returns the context for the task, given the one that its group made.
func (l *Link) Begin(ctx context.Context) context.Context {
	if l == nil {
		return ctx
	}
	l.task.Group = contexts.WorkOf(ctx)
	return contexts.WithWork(ctx, &l.task)
}

// End is called when the task has ended.
func (l *Link) End() {
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wait.End()
	l.starter, l.wait, l.ended = nil, nil, true
}
