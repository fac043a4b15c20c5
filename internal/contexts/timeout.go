package contexts

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/signal"
)

// withTimeoutCause is context.WithCancelCause, except that cancelling with a *Timeout
// makes the context, and all that derive from it, report context.DeadlineExceeded.
//
// context.WithDeadline would not do: it uses the real clock, and its deadline cannot
// be taken back once the open has succeeded. The only other way to choose a standard
// context's error is to be its parent. The real parent must be well behaved.
func withTimeoutCause(parent context.Context) (context.Context, func(cause error)) {
	p := new(errorSource)
	ctx, release := context.WithCancel(p)
	endWith := func(err, cause error) {
		p.once.Do(func() {
			var cancel context.CancelCauseFunc
			p.cause, cancel = context.WithCancelCause(context.Background())
			cancel(cause)
			p.err = err
			p.propagate()
			release()
		})
	}
	stop := context.AfterFunc(parent, func() { endWith(parent.Err(), context.Cause(parent)) })
	return ctx, func(cause error) {
		stop()
		switch _, timeout := cause.(*signal.Timeout); { //nolint:errorlint // a loss that wraps one is a cancellation
		case parent.Err() != nil:
			endWith(parent.Err(), context.Cause(parent))
		case timeout:
			endWith(context.DeadlineExceeded, cause)
		default:
			endWith(context.Canceled, cause)
		}
	}
}

// never makes an errorSource look cancellable. Its child hears through AfterFunc instead.
var never = make(chan struct{})

// An errorSource is the parent of one standard context. That takes its error and cause from it when
// propagate is called, and does not read them at any other time.
type errorSource struct {
	endless
	once      sync.Once
	propagate func()
	err       error
	cause     context.Context
}

func (*errorSource) Done() <-chan struct{} { return never }
func (p *errorSource) Err() error          { return p.err }

func (p *errorSource) Value(key any) any {
	if key != cancelKey || p.cause == nil {
		return nil
	}
	return p.cause.Value(key)
}

// AfterFunc is how package context attaches a child to a context that is not its own.
func (p *errorSource) AfterFunc(f func()) func() bool {
	p.propagate = f
	return func() bool { return false }
}
