package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// ErrLost is matched by the error of a resource that died while it was held,
// along with the reason. See [Watch].
var ErrLost = outcome.ErrLost

// Watch is r with a monitor that reports when the value has died. The monitor runs on a goroutine of its own, from after
// the open until before the close. If it returns an error or panics, the value is lost. If it returns nil, the watch just ends.
//
// A loss cancels the context of each holder's body, with the loss as the cause, and any acquisition that builds on the value.
// It travels through every combinator. [Use], [With] and a handle's release report it. A lost value is not
// handed out again or kept warm, and is closed when its holders have returned.
//
// The monitor's context has the values of the acquiring one, and is cancelled when the release begins. An error that the
// monitor returns after that is ignored; for a worker whose last error matters, use service.New.
//
// The close waits for the monitor, so the monitor must not wait for the close. A monitor
// that blocks in Read has to interrupt itself; docs/recipes.md shows how.
func Watch[A, E any](r Resource[A, E], monitor func(context.Context, A) error) Resource[A, E] {
	misuse.Require(monitor != nil, "tenure.Watch", "nil function")
	inner := operand("tenure.Watch", r)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		a, held, fail := core.Acquire(ctx, env, inner)
		if fail != nil {
			return a, held, fail
		}
		ctx, cancel := contexts.WithCancel(new(contexts.BackgroundOf(ctx)))
		w := &watch{monitor: monitor, cancel: cancel, ended: make(chan struct{})}
		go outcome.Finally(func() error {
			err := monitor(ctx, a)
			if ctx.Err() != nil {
				return nil // the release has begun, so an error is no loss
			}
			return err
		}, w.end)
		return a, held.And(core.Held{Releaser: w, Loss: &w.loss}), nil
	})
}

type watch struct {
	monitor any
	loss    signal.Signal
	cancel  context.CancelCauseFunc
	ended   chan struct{}
}

func (w *watch) end(err error) {
	if err != nil {
		w.loss.Fire(outcome.Lost(err))
	}
	close(w.ended)
}

// Release stops the monitor, which may still lose the value by panicking.
func (w *watch) Release(_ context.Context, exit core.Exit) error {
	defer exit.Running(w.monitor)()
	w.cancel(nil)
	<-w.ended
	return w.loss.Err()
}
