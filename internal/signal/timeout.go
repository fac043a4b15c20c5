package signal

import (
	"context"
	"sync"
)

// withTimeoutCause is context.WithCancelCause, except that cancelling with a *Timeout
// makes the context, and all that derive from it, report context.DeadlineExceeded.
//
// context.WithDeadline would not do: it uses the real clock, and its deadline cannot
// be taken back once the open has succeeded. The only other way to choose a standard
// context's error is to be its parent.
func withTimeoutCause(parent context.Context) (context.Context, func(cause error)) {
	p := new(trigger)
	ctx, release := context.WithCancel(p)
	pull := func(err, cause error) {
		p.once.Do(func() {
			var cancel context.CancelCauseFunc
			p.cause, cancel = context.WithCancelCause(context.Background())
			cancel(cause)
			p.err = err
			p.propagate()
			release()
		})
	}
	stop := context.AfterFunc(parent, func() { pull(parent.Err(), context.Cause(parent)) })
	return ctx, func(cause error) {
		stop()
		switch _, timeout := cause.(*Timeout); { //nolint:errorlint // a loss that wraps one is a cancellation
		case parent.Err() != nil:
			pull(parent.Err(), context.Cause(parent))
		case timeout:
			pull(context.DeadlineExceeded, cause)
		default:
			pull(context.Canceled, cause)
		}
	}
}

// never makes a trigger look cancellable. Its child hears through AfterFunc instead.
var never = make(chan struct{})

// A trigger is the parent of one standard context, which reads it only in propagate.
type trigger struct {
	endless
	once      sync.Once
	propagate func()
	err       error
	cause     context.Context
}

func (*trigger) Done() <-chan struct{} { return never }
func (t *trigger) Err() error          { return t.err }

func (t *trigger) Value(key any) any {
	if key != cancelKey || t.cause == nil {
		return nil
	}
	return t.cause.Value(key)
}

// AfterFunc is how package context attaches a child to a context that is not its own.
func (t *trigger) AfterFunc(f func()) func() bool {
	t.propagate = f
	return func() bool { return false }
}
