package contexts

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/waitgraph"
)

// A Task is the context of an executor's task. It ends with its submitter's context, or
// when its [Executor] is cancelled.
//
// It must not end with the task, which may have submitted more work with it, or
// returned a value that is tied to it. But a context.WithCancel for each task
// that nobody cancels would pile up in a long-lived parent. So tasks whose
// submitters end together share one, made only if a task asks for Done.
type Task struct {
	submitter   context.Context
	executor    *Executor
	observedSet *ObservedSet
	end         atomic.Pointer[taskEnd] // nil until Done is needed
}

// Init makes c the context of a task that is submitted to e with ctx.
func (c *Task) Init(ctx context.Context, e *Executor) {
	ctx, c.observedSet = cutObservedSet(ctx)
	if layer, ok := ctx.(*keyed); ok && layer.key == workKey {
		ctx = layer.Context
	}
	if submitter, ok := ctx.(*Task); ok && c.observedSet == nil {
		c.observedSet = submitter.observedSet
	}
	c.submitter, c.executor = e.strip(ctx), e
}

// Deadline implements context.Context.
func (c *Task) Deadline() (time.Time, bool) { return c.submitter.Deadline() }

// Done implements context.Context.
func (c *Task) Done() <-chan struct{} { return c.cancellation().Done() }

// Err implements context.Context.
func (c *Task) Err() error {
	if c.end.Load() == nil && c.executor.cause.Load() == nil && c.submitter.Err() == nil {
		return nil
	}
	return c.cancellation().Err()
}

// Value implements context.Context.
func (c *Task) Value(key any) any {
	switch {
	case key == any(c.executor):
		return c.executor
	case key == any(workKey):
		return c.executor.Work
	case key == any(observedSetKey) && c.observedSet != nil:
		return c.observedSet
	case key == cancelKey:
		return c.cancellation().Value(key)
	}
	return c.submitter.Value(key)
}

func (c *Task) String() string { return nameOf(c.submitter) + ".OnExecutor" }

// cancellation returns the standard context that ends with c. If the submitter's context has ended
// or the Executor is cancelled, that has ended too.
func (c *Task) cancellation() context.Context {
	if c.end.Load() == nil {
		c.end.CompareAndSwap(nil, c.executor.endFor(cancellationOf(c.submitter)))
	}
	end := c.end.Load()
	end.catchUp()
	if cause := c.executor.cause.Load(); cause != nil {
		end.cancel(*cause) // Cancel may not have got to it yet
	}
	return end.ctx
}

// A taskEnd is the cancellation of the tasks whose submitters have the same Done channel.
type taskEnd struct {
	child
	keepListed func() bool // stops its removal from Executor.ends
}

// An Executor cancels the [Task] contexts of one executor.
type Executor struct {
	Work  *waitgraph.Work       // stands for all its tasks
	cause atomic.Pointer[error] // written under mu

	mu   sync.Mutex
	ends map[<-chan struct{}]*taskEnd // by the Done channel of the submitters
}

// Made reports whether ctx derives from the context of one of e's tasks.
func (e *Executor) Made(ctx context.Context) bool { return ctx.Value(e) != nil }

// strip returns ctx without the layer that a task of this executor added, or tasks
// that submit each other would grow a chain.
func (e *Executor) strip(ctx context.Context) context.Context {
	c, ok := ctx.(*Task)
	switch {
	case !ok:
		return ctx
	case c.executor == e:
		return c.submitter
	case !e.Made(c):
		return ctx
	}
	return &Task{submitter: e.strip(c.submitter), executor: c.executor}
}

// endFor returns a taskEnd that ends with parent, which must be well behaved, or with e.
func (e *Executor) endFor(parent context.Context) *taskEnd {
	done := parent.Done()
	e.mu.Lock()
	listed := e.ends[done]
	e.mu.Unlock()
	// Contexts that have ended can share a channel without sharing a cause.
	if listed != nil && parent.Err() == nil {
		return listed
	}

	fresh := &taskEnd{child: newChild(parent, false)}
	if fresh.ctx.Err() != nil {
		return fresh
	}
	fresh.keepListed = context.AfterFunc(fresh.ctx, func() { e.unlist(fresh) })
	winner, cause := e.list(fresh)
	if winner != fresh || cause != nil {
		fresh.keepListed()
		fresh.cancel(cause)
	}
	return winner
}

// list returns the taskEnd to use: fresh, unless another came first. If e is cancelled, it also
// returns the cause.
func (e *Executor) list(fresh *taskEnd) (winner *taskEnd, cause error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if cause := e.cause.Load(); cause != nil {
		return fresh, *cause
	}
	if other := e.ends[fresh.parentDone]; other != nil {
		return other, nil
	}
	if e.ends == nil {
		e.ends = map[<-chan struct{}]*taskEnd{}
	}
	// If it has ended, unlist may have run already, and it would stay for ever.
	if fresh.ctx.Err() == nil {
		e.ends[fresh.parentDone] = fresh
	}
	return fresh, nil
}

func (e *Executor) unlist(end *taskEnd) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ends[end.parentDone] == end {
		delete(e.ends, end.parentDone)
	}
}

// Cancel ends the context of every task, present and future.
func (e *Executor) Cancel(cause error) {
	e.mu.Lock()
	e.cause.CompareAndSwap(nil, &cause)
	all := e.ends
	e.ends = nil
	e.mu.Unlock()
	for _, end := range all {
		end.keepListed()
		end.cancel(*e.cause.Load())
	}
}
