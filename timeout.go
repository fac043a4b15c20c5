package tenure

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

// Timeout is r with a limit on how long acquiring it may take. The use and the
// release are not limited. When d has passed on the clock, the context of the open in
// progress ends with context.DeadlineExceeded, and the error matches that too. It is
// not a refusal. With a d of zero or less, nothing is opened.
//
// The open's context reports no Deadline, because the value may go on using it.
//
// Timeout waits for the cancelled open to return, and releases a late value,
// before it reports; so it never adds to the number of values that are open. To
// walk away from an open that ignores its context, put [Shared] inside.
func Timeout[A, E any](r Resource[A, E], d time.Duration, opts ...Option) Resource[A, E] {
	inner := operand("tenure.Timeout", r)
	clock := surroundingsOf("tenure.Timeout", opts).clock
	expired := &signal.Timeout{Text: "tenure: not acquired within " + d.String()}
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		if d <= 0 {
			return core.Fail[A](&failure.Of[E]{Err: expired})
		}
		abort, timer := signal.Timed(), new(timing.Timer)
		limited, union := env.TimingOut(d).Until(abort)
		defer union.Cut()
		timer.Start(clock, d, func() { abort.Fire(expired) })
		defer timer.Stop()

		a, held, fail := core.Acquire(ctx, limited, inner)
		return a, held, fail.BecauseOf(expired)
	})
}

// CloseTimeout is r with a limit on how long its release may take. The closes of r run on a goroutine of their own, and
// their context has a deadline that is d after the start of the release, on the clock.
//
// If they have not finished by then, the release stops waiting for them. Its error matches context.DeadlineExceeded, names the closes
// that are still running, and has whatever has failed so far. A later failure goes to the error handler. The release then goes on to what r
// rests on, with that error as the exit. Inside [Shared], this frees the key for a new open.
//
// If r fails to open, each step that closes what it had got is given d of its own.
//
// This gives up the reverse order: what r uses may be closed while r is still closing.
func CloseTimeout[A, E any](r Resource[A, E], d time.Duration, opts ...Option) Resource[A, E] {
	const where = "tenure.CloseTimeout"
	inner, s := operand(where, r), surroundingsOf(where, opts)
	limit := deadline.Limit{Clock: s.clock, Duration: d, Who: where}
	bound := func(held core.Held) core.Held {
		if held.Releaser != nil {
			unlimited := held
			held.Releaser = core.ReleaseFunc(func(ctx context.Context, exit core.Exit) error {
				return unlimited.ReleaseWithin(ctx, exit, limit, s.handler)
			})
		}
		return held
	}
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		a, held, fail := core.Acquire(ctx, env.Bounded(bound), inner)
		return a, bound(held), fail
	})
}
