package contexts

import (
	"cmp"
	"context"
	"sync/atomic"
)

// WellBehaved returns ctx as a context that keeps the rules of package context: Done is always the same
// channel, and Err is set, for good, when that is closed.
//
// A framework's context may not. fasthttp's closes Done and then forgets that it has, and gin's forwards
// to a context that middleware replaces. Package context panics if a parent's Err is nil after its Done,
// so a caller's context goes through WellBehaved or [WithCancel] before anything is attached to it.
func WellBehaved(ctx context.Context) context.Context {
	return &split{values: ctx, end: cancellationOf(ctx)}
}

// WithCancel is context.WithCancelCause for a parent that may not be well behaved. [BackgroundOf] can remove
// the layer that it adds, so it is also the one to use for a context that user code gets.
func WithCancel(parent context.Context) (context.Context, context.CancelCauseFunc) {
	end, cancel := context.WithCancelCause(cancellationOf(parent))
	return &split{values: parent, end: end}, cancel
}

// cancellationOf returns a well-behaved context that ends when the present Done of ctx is closed. It is
// not for reading values from: it keeps as few of them alive as it can.
func cancellationOf(ctx context.Context) context.Context {
	done := ctx.Done()
	if done == nil {
		return context.Background()
	}
	nearest, _ := ctx.Value(cancelKey).(context.Context)
	if nearest != nil && nearest.Done() == done {
		return nearest
	}
	return &foreign{source: ctx, done: done, nearest: nearest}
}

// foreign is the cancellation of a context whose Done does not come from package context. The source
// may be serving another request by the time it ends, so it is asked for nothing but its error.
type foreign struct {
	endless // for Deadline
	source  context.Context
	done    <-chan struct{}
	nearest context.Context // where context.Cause looks for a cause; may be nil
	err     atomic.Pointer[error]
}

func (f *foreign) Done() <-chan struct{} { return f.done }

func (f *foreign) Err() error {
	if !isClosed(f.done) {
		return nil
	}
	if f.err.Load() == nil {
		f.err.CompareAndSwap(nil, new(cmp.Or(f.source.Err(), context.Canceled)))
	}
	return *f.err.Load()
}

func (f *foreign) Value(key any) any {
	if key != cancelKey {
		return nil
	}
	return f.nearest
}

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// A child is a context of package context, so others can attach to it without a goroutine.
// It is the cancellation of a [Context] or a [Task].
type child struct {
	ctx        context.Context
	cancel     context.CancelCauseFunc
	parentDone <-chan struct{}
}

// newChild returns a child of parent, which must be well behaved.
func newChild(parent context.Context, mayTimeOut bool) (c child) {
	c.parentDone = parent.Done()
	if mayTimeOut {
		c.ctx, c.cancel = withTimeoutCause(parent)
	} else {
		c.ctx, c.cancel = context.WithCancelCause(parent)
	}
	return c
}

// catchUp lets a cancellation that has left the parent arrive, so that nobody who has seen the
// parent end finds its child alive. It goes by the channel that the child is attached to. The Err
// of the caller's context may be about some other channel, and then nothing would ever arrive.
func (c *child) catchUp() {
	if isClosed(c.parentDone) {
		<-c.ctx.Done()
	}
}
