package tenure

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
)

// ValidUntil is r with an expiry that each value states for itself, as a token or a lease does.
// expiry is called once, after the open, and returns the zero time for none. Subtract a margin in it, so
// that a request which starts just before the expiry can finish; the zero time less a margin is still none.
// If expiry panics, the value is closed.
//
// A [Shared], [Memo] or [Table] around the result retires the value at that time, as it would at
// [WithMaxAge]; the earlier of the two counts. That is no failure and no loss: holders keep the value,
// and newcomers get a fresh one. Add [WithRefreshAhead] so that they need not wait for it, and
// [WithLinger] to keep it between uses. Outside a table, ValidUntil has no effect.
//
// The expiry travels through every combinator and table, as a loss does. Whatever rests on the value
// expires with it, and the earliest time wins. So a connection that is made with a token goes with the token.
//
// A value that has expired when it arrives goes only to the callers who waited for it, and never
// replaces a valid one. If it had expired before its open began, the table's error handler is told, at most
// once an hour.
//
// The time is compared with the table's clock, by the time of day too, so it holds
// after the machine has slept.
func ValidUntil[A, E any](r Resource[A, E], expiry func(A) time.Time) Resource[A, E] {
	misuse.Require(expiry != nil, "tenure.ValidUntil", "nil function")
	inner := operand("tenure.ValidUntil", r)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		a, held, fail := core.Acquire(ctx, env, inner)
		if fail != nil {
			return a, held, fail
		}
		return core.Extend(ctx, env, held, func(core.Env) (_ A, top core.Held, _ *failure.Of[E]) {
			if at := expiry(a); at.After(time.Time{}) {
				top = top.Expiring(&core.Expiry{At: at})
			}
			return a, top, nil
		})
	})
}
