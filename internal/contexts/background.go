package contexts

import (
	"context"

	"github.com/tenure/tenure/internal/waitgraph"
)

// Background is the context of work that outlives its caller. It has the caller's own
// values, but neither its cancellation nor what the library noted in its context.
type Background struct {
	endless
	values    context.Context
	executors *executorList   // the caller is a task of these, and so may still submit during a drain
	Work      *waitgraph.Work // stands for the work; may be nil
	Attempt   any             // the attempt of package share whose open this is; may be nil
}

type executorList struct {
	executor *Executor
	next     *executorList
}

func (l *executorList) has(e *Executor) bool { return l != nil && (l.executor == e || l.next.has(e)) }

// BackgroundOf returns the Background for work that ctx starts. It leaves out the library's
// layers, so that work which starts more work does not grow a chain of contexts. It cannot see
// past a layer of package context, so the library must give none of those to user code.
func BackgroundOf(ctx context.Context) (b Background) {
	note := func(e *Executor) {
		// One that is cancelled takes no more tasks. If it stayed, each generation of work that has
		// an executor of its own would keep those of all the earlier ones.
		if e.cause.Load() == nil && !b.executors.has(e) {
			b.executors = &executorList{e, b.executors}
		}
	}
	for {
		switch c := ctx.(type) {
		case interface{ withoutLayer() context.Context }: // a *Context, or a type of the library that embeds one
			ctx = c.withoutLayer()
		case *split:
			ctx = c.values
		case *keyed:
			ctx = c.Context
		case *Detached:
			ctx = c.Values
		case *Task:
			note(c.executor)
			ctx = c.submitter
		case *Background:
			for l := c.executors; l != nil; l = l.next {
				note(l.executor)
			}
			ctx = c.values
		default:
			b.values = ctx
			return b
		}
	}
}

// Value implements context.Context.
func (b *Background) Value(key any) any {
	switch k := key.(type) {
	case *Key:
		switch k {
		case workKey:
			return b.Work
		case attemptKey:
			return b.Attempt
		}
		return nil
	case *Executor:
		if b.executors.has(k) {
			return k
		}
	}
	if key == cancelKey {
		return nil
	}
	return b.values.Value(key)
}

func (b *Background) String() string { return nameOf(b.values) + ".WithoutCancel" }
