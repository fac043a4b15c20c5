package signal

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/waitgraph"
)

// A Task is the context of an executor's task. It ends with its submitter's context or
// with the executor's [Merger].
//
// It must not end with the task, which may have submitted more work with it, or
// returned a value that is tied to it. But a context.WithCancel for each task
// that nobody cancels would pile up in a long-lived parent. So tasks whose
// submitters end together share one, made only if a task asks for Done.
type Task struct {
	context.Context // the submitter's
	merger          *Merger
	trail           *Trail
	merged          atomic.Pointer[merged]
}

// Init makes c the context of a task that is submitted with ctx.
func (c *Task) Init(ctx context.Context, m *Merger) {
	ctx, c.trail = liftTrail(ctx)
	if layer, ok := ctx.(*marked); ok && layer.key == workKey {
		ctx = layer.Context
	}
	if submitter, ok := ctx.(*Task); ok && c.trail == nil {
		c.trail = submitter.trail
	}
	c.Context, c.merger = m.strip(ctx), m
}

func (c *Task) merge() context.Context {
	if c.merged.Load() == nil {
		c.merged.CompareAndSwap(nil, c.merger.with(c.Context))
	}
	return c.merged.Load().ctx
}

// Done implements context.Context.
func (c *Task) Done() <-chan struct{} { return c.merge().Done() }

// Err implements context.Context.
func (c *Task) Err() error {
	if c.merger.cause.Load() == nil && c.Context.Err() == nil {
		return nil
	}
	<-c.Done() // the cancellation may still be on its way there
	return c.merge().Err()
}

// Value implements context.Context.
func (c *Task) Value(key any) any {
	switch {
	case key == any(c.merger):
		return c.merger
	case key == any(workKey):
		return c.merger.Work
	case key == any(trailKey) && c.trail != nil:
		return c.trail
	case key == cancelKey:
		return c.merge().Value(key)
	}
	return c.Context.Value(key)
}

type merged struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	stop   func() bool // stops the removal from byDone
}

// A Merger cancels the [Task] contexts of one executor.
type Merger struct {
	Work  *waitgraph.Work       // stands for all its tasks
	cause atomic.Pointer[error] // written under mu

	mu     sync.Mutex
	byDone map[<-chan struct{}]*merged
}

// Made reports whether ctx derives from the context of one of m's tasks.
func (m *Merger) Made(ctx context.Context) bool { return ctx.Value(m) != nil }

// strip returns ctx without the layer that a task of this executor added, or tasks
// that submit each other would grow a chain.
func (m *Merger) strip(ctx context.Context) context.Context {
	c, ok := ctx.(*Task)
	switch {
	case !ok:
		return ctx
	case c.merger == m:
		return c.Context
	case !m.Made(c):
		return ctx
	}
	return &Task{Context: m.strip(c.Context), merger: c.merger}
}

func (m *Merger) with(parent context.Context) *merged {
	done := parent.Done()
	m.mu.Lock()
	both := m.byDone[done]
	m.mu.Unlock()
	// Contexts that have ended can share a channel without sharing a cause.
	if both != nil && parent.Err() == nil {
		return both
	}

	both = new(merged)
	both.ctx, both.cancel = context.WithCancelCause(cancellerOf(parent))
	if both.ctx.Err() != nil {
		return both
	}
	both.stop = context.AfterFunc(both.ctx, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.byDone[done] == both {
			delete(m.byDone, done)
		}
	})
	first, cause := m.insert(done, both)
	if first != both || cause != nil {
		both.stop()
		both.cancel(cause)
	}
	return first
}

// insert returns the context to use for done: fresh, unless another came first.
func (m *Merger) insert(done <-chan struct{}, fresh *merged) (first *merged, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if cause := m.cause.Load(); cause != nil {
		return fresh, *cause
	}
	if other := m.byDone[done]; other != nil {
		return other, nil
	}
	if m.byDone == nil {
		m.byDone = map[<-chan struct{}]*merged{}
	}
	if fresh.ctx.Err() == nil { // else its removal may have run already
		m.byDone[done] = fresh
	}
	return fresh, nil
}

// Cancel ends the context of every task, present and future.
func (m *Merger) Cancel(cause error) {
	m.mu.Lock()
	m.cause.CompareAndSwap(nil, &cause)
	all := m.byDone
	m.byDone = nil
	m.mu.Unlock()
	for _, both := range all {
		both.stop()
		both.cancel(cause)
	}
}
