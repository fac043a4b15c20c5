package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
)

// ErrLost is matched by the error of a resource that died while it was held,
// along with the reason. See [Watch].
var ErrLost = fault.ErrLost

// Watch is r with a monitor, which runs on a goroutine of its own from after the
// open until before the close. An error or panic from it is a loss; nil only ends
// the watch. Its context has the values of the acquiring one, and is cancelled
// when the release begins. The error it returns from then on is taken for the
// effect of that cancellation, and ignored.
//
// The close waits for the monitor, so the monitor must not wait for the close. One
// that blocks in Read has to interrupt itself; docs/recipes.md shows how.
//
// A loss travels through every combinator. It cancels the context of each
// holder's body, with the loss as the cause, and any acquisition that builds on
// the value. [Use], [With] and a handle's release report it. A lost value is not
// handed out again or kept warm, and is closed when its holders have returned.
func Watch[A, E any](r Resource[A, E], monitor func(context.Context, A) error) Resource[A, E] {
	fault.Require(monitor != nil, "tenure.Watch", "nil function")
	inner := operand("tenure.Watch", r)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *core.Failure[E]) {
		a, held, fail := core.Acquire(ctx, env, inner)
		if fail != nil {
			return a, held, fail
		}
		ctx, cancel := context.WithCancel(core.Unowned(ctx))
		w := &watch{cancel: cancel, ended: make(chan struct{})}
		watched := held.And(core.Held{Loss: &w.loss})
		w.inner = core.Held{Releaser: watched.Releaser}
		watched.Releaser = w
		go fault.Finally(func() error {
			if err := monitor(ctx, a); ctx.Err() == nil {
				return err
			}
			return nil
		}, w.end)
		return a, watched, nil
	})
}

type watch struct {
	inner  core.Held
	loss   core.Signal
	cancel context.CancelFunc
	ended  chan struct{}
}

func (w *watch) end(err error) {
	if err != nil {
		w.loss.Fire(fault.Lost(err))
	}
	close(w.ended)
}

// Release returns the loss too, so that of several each reaches someone.
func (w *watch) Release(ctx context.Context, exit core.Exit) error {
	w.cancel()
	<-w.ended
	w.inner.Loss = &w.loss
	return w.inner.End(ctx, exit)
}
