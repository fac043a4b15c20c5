package signal

import (
	"context"
	"runtime/pprof"
	"time"

	"github.com/tenure/tenure/internal/waitgraph"
)

// cancelKey is the private key under which package context asks a context for its
// nearest canceller, to read the cause or to attach a child. A context that has
// values from one place and its cancellation from another must route that key.
var cancelKey = func() any {
	var spy keySpy
	_ = context.Cause(&spy)
	return spy.key
}()

type keySpy struct {
	endless
	key any
}

func (*keySpy) Err() error          { return context.Canceled }
func (s *keySpy) Value(key any) any { s.key = key; return nil }

// cancellerOf returns a context that ends with ctx, and keeps as few of its values
// alive as it can.
func cancellerOf(ctx context.Context) context.Context {
	done := ctx.Done()
	if done == nil {
		return context.Background()
	}
	if c, ok := ctx.Value(cancelKey).(context.Context); ok && c.Done() == done {
		return c
	}
	return ctx
}

// endless is the cancellation of a context that has none.
type endless struct{}

func (endless) Deadline() (time.Time, bool) { return time.Time{}, false }
func (endless) Done() <-chan struct{}       { return nil }
func (endless) Err() error                  { return nil }

// Detached is context.WithoutCancel as a struct, to be embedded in something that
// is allocated anyway. It is for work that the caller waits for, such as a close.
type Detached struct {
	endless
	Values context.Context
}

// Value looks key up in d.Values.
func (d *Detached) Value(key any) any {
	if key == cancelKey {
		return nil
	}
	return d.Values.Value(key)
}

// A Key is the key of a value that the library keeps in a context for itself.
type Key struct{ _ byte }

// Mark is context.WithValue, in a layer that [Apart] can remove.
func (k *Key) Mark(ctx context.Context, value any) context.Context { return &marked{ctx, k, value} }

type marked struct {
	context.Context
	key   *Key
	value any
}

func (m *marked) Value(key any) any {
	if key == any(m.key) {
		return m.value
	}
	return m.Context.Value(key)
}

// Background is the context of work that outlives its caller. It has the caller's own
// values, but neither its cancellation nor what the library noted in its context.
type Background struct {
	endless
	values    context.Context
	executors *executorList   // the caller is a task of these, and so may still submit during a drain
	Work      *waitgraph.Work // stands for the work; may be nil
}

type executorList struct {
	merger *Merger
	next   *executorList
}

func (l *executorList) has(m *Merger) bool { return l != nil && (l.merger == m || l.next.has(m)) }

// Apart returns the Background for work that ctx starts. It leaves out the library's
// layers, so that work which starts more work does not grow a chain of contexts.
func Apart(ctx context.Context) (b Background) {
	note := func(m *Merger) {
		if !b.executors.has(m) {
			b.executors = &executorList{m, b.executors}
		}
	}
	for {
		switch c := ctx.(type) {
		case *Context:
			ctx = c.Context
		case *marked:
			ctx = c.Context
		case *Detached:
			ctx = c.Values
		case *Task:
			note(c.merger)
			ctx = c.Context
		case *Background:
			for l := c.executors; l != nil; l = l.next {
				note(l.merger)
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
		if k == workKey {
			return b.Work
		}
		return nil
	case *Merger:
		if b.executors.has(k) {
			return k
		}
	}
	if key == cancelKey {
		return nil
	}
	return b.values.Value(key)
}

// Label gives the calling goroutine the profiler labels of ctx. Otherwise it would have
// those of whichever goroutine happened to start it.
func Label(ctx context.Context) { pprof.SetGoroutineLabels(ctx) }

// Rebase is for an acquisition that user code starts with ctx, inside an open that
// was given own, derived from outer. If ctx adds only values to own, Rebase returns
// a context with those values that ends with outer, so that cancelling own spares
// the values which the acquisition opens.
func Rebase(ctx, own, outer context.Context) (context.Context, bool) {
	switch {
	case ctx == own:
		return outer, true
	case ctx.Done() != own.Done():
		return ctx, false
	}
	return &rebased{outer, ctx}, true
}

type rebased struct {
	context.Context // for the cancellation
	values          context.Context
}

func (c *rebased) Value(key any) any {
	if key == cancelKey {
		return c.Context.Value(key)
	}
	return c.values.Value(key)
}
