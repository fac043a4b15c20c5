package tenure

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
)

// CloseTimeout is r with a limit on how long its release may take. The closes of r run on
// a goroutine of their own, and their context has a deadline d from now on the clock.
//
// If they have not finished by then, the release stops waiting for them. It reports an error
// that matches context.DeadlineExceeded and names the closes that are still running, and
// goes on to release what lies below r, with that error as the exit. It also reports what has failed
// so far; only later failures go to the error handler. Inside [Shared], this frees the key for a new open.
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
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
		a, held, fail := core.Acquire(ctx, env.Bounded(bound), inner)
		return a, bound(held), fail
	})
}
