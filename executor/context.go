package executor

import (
	"context"
	"sync"
	"sync/atomic"
)

// A taskContext ends with its submitter's context or with the executor.
//
// It must not end with the task, which may have submitted more work with it, or
// returned a value that is tied to it. But a context.WithCancel for each task
// that nobody cancels would pile up in a long-lived parent. So tasks whose
// submitters end together share one, made only if a task asks for Done.
type taskContext struct {
	context.Context // the submitter's
	contexts        *contexts
	merged          atomic.Pointer[merged]
}

func (c *taskContext) merge() *merged {
	if c.merged.Load() == nil {
		c.merged.CompareAndSwap(nil, c.contexts.with(c.Context))
	}
	return c.merged.Load()
}

func (c *taskContext) Done() <-chan struct{} { return c.merge().ctx.Done() }

func (c *taskContext) Err() error {
	if c.contexts.cause.Load() == nil && c.Context.Err() == nil {
		return nil
	}
	<-c.Done() // the cancellation may still be on its way there
	return c.merge().ctx.Err()
}

func (c *taskContext) Value(key any) any {
	if key == any(c.contexts) {
		return c
	}
	// The context package finds the cause, and where to attach children, by asking
	// for a private key to which a cancellable context answers with itself.
	if m := c.merged.Load(); m != nil && m.ctx.Value(key) == any(m.ctx) {
		return m.ctx
	}
	return c.Context.Value(key)
}

type merged struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	stop   func() bool // stops the removal from byDone
}

// contexts has the merged contexts of one executor.
type contexts struct {
	cause atomic.Pointer[error] // written under mu

	mu     sync.Mutex
	byDone map[<-chan struct{}]*merged
}

// strip returns ctx without the layer that a task of this executor added, or tasks
// that submit each other would grow a chain.
func (cs *contexts) strip(ctx context.Context) context.Context {
	c, ok := ctx.(*taskContext)
	switch {
	case !ok:
		return ctx
	case c.contexts == cs:
		return c.Context
	case c.Value(cs) == nil:
		return ctx
	}
	return &taskContext{Context: cs.strip(c.Context), contexts: c.contexts}
}

func (cs *contexts) with(parent context.Context) *merged {
	done := parent.Done()
	cs.mu.Lock()
	m := cs.byDone[done]
	cs.mu.Unlock()
	// Contexts that have ended can share a channel without sharing a cause.
	if m != nil && parent.Err() == nil {
		return m
	}

	m = new(merged)
	m.ctx, m.cancel = context.WithCancelCause(parent)
	if m.ctx.Err() != nil {
		return m
	}
	m.stop = context.AfterFunc(m.ctx, func() {
		cs.mu.Lock()
		defer cs.mu.Unlock()
		if cs.byDone[done] == m {
			delete(cs.byDone, done)
		}
	})
	first, cause := cs.insert(done, m)
	if first != m || cause != nil {
		m.stop()
		m.cancel(cause)
	}
	return first
}

// insert returns the context to use for done: m, unless another came first.
func (cs *contexts) insert(done <-chan struct{}, m *merged) (first *merged, cause error) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cause := cs.cause.Load(); cause != nil {
		return m, *cause
	}
	if other := cs.byDone[done]; other != nil {
		return other, nil
	}
	if cs.byDone == nil {
		cs.byDone = map[<-chan struct{}]*merged{}
	}
	if m.ctx.Err() == nil { // else its removal may have run already
		cs.byDone[done] = m
	}
	return m, nil
}

func (cs *contexts) cancel(cause error) {
	cs.mu.Lock()
	cs.cause.CompareAndSwap(nil, &cause)
	all := cs.byDone
	cs.byDone = nil
	cs.mu.Unlock()
	for _, m := range all {
		m.stop()
		m.cancel(cause)
	}
}
