package tenure

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/timing"
)

// Timeout is r with a limit on how long acquiring it may take. The use and the
// release are not limited. When d has passed on the clock, the open in progress
// is cancelled, and the error matches context.DeadlineExceeded. It is not a
// refusal. With a d of zero or less, nothing is opened.
//
// Timeout waits for the cancelled open to return, and releases a late value,
// before it reports; so it never adds to the number of values that are open. To
// walk away from an open that ignores its context, put [Shared] inside.
func Timeout[A, E any](r Resource[A, E], d time.Duration, opts ...Option) Resource[A, E] {
	inner := operand("tenure.Timeout", r)
	clock := configure("tenure.Timeout", false, opts).Clock
	expired := fmt.Errorf("tenure: not acquired within %v: %w", d, context.DeadlineExceeded)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *core.Failure[E]) {
		if d <= 0 {
			return core.Fail[A](&core.Failure[E]{Err: expired})
		}
		abort, timer := new(core.Signal), new(timing.Timer)
		limited, union := env.Until(abort)
		defer union.Cut()
		timer.Start(clock, d, func() { abort.Fire(expired) })
		defer timer.Stop()

		a, held, fail := core.Acquire(ctx, limited, inner)
		if fail != nil && errors.Is(fail.Canceled, expired) {
			fail = fail.Uncanceled().With(&core.Failure[E]{Err: fail.Canceled, Canceled: env.Stopped(ctx)})
		}
		return a, held, fail
	})
}
