package tenure

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/term"
)

// ValidUntil is r with an expiry that each value states for itself, as a token does. expiry is called once, after the
// open, and returns the zero time for none. Subtract a margin in it, so that a request which starts just before the
// expiry can finish; the zero time less a margin is still none. If expiry panics, the value is closed.
//
// A [Shared], [Memo] or [Table] around the result stops handing out the value at that time, or at its [WithMaxAge] if that
// comes first. Holders keep the value, and newcomers get a fresh one. Add [WithRefreshAhead] so that they need not wait for it, and
// [WithLinger] to keep it between uses. To cancel a holder at the expiry, use [WhileValid]. For an expiry that can be
// extended, see [Renewing].
//
// Whatever rests on the value expires with it, through every combinator and table. So a connection that is made with a
// token is retired with the token. The time is compared with the table's clock.
//
// If a value had expired before its open even began, every request makes an open of its own. The table's error handler is
// told of that, at most once an hour.
func ValidUntil[A, E any](r Resource[A, E], expiry func(A) time.Time) Resource[A, E] {
	misuse.Require(expiry != nil, "tenure.ValidUntil", "nil function")
	return withTerm(operand("tenure.ValidUntil", r), expiry, func(_ context.Context, _ A, at time.Time) core.Held {
		return core.Held{}.WithTerm(term.Until(at))
	})
}

// RefreshAt is r with a time at which each value wants to be refreshed, such as a day into the life of a
// seven-day certificate. at is called once, after the open, and returns the zero time for none. If it
// panics, the value is closed. Of several times, the earliest counts.
//
// The time counts in the nearest [Shared], [Memo] or [Table] around the result. The first use from then on starts a
// background refresh, as described at [WithRefreshAhead]. That option is not needed. If it is given, the refresh is due at
// the start of its window or at this time, whichever is first. To refresh a value that nobody uses, see [Keep].
//
// The value need not expire. It then serves for as long as its refreshes fail. After a failure, the next refresh is due within
// a minute, or when a longer backoff or [RetryAfter] has passed. If the time has already passed at the open, the
// first refresh waits in the same way.
//
// A refresh that would gain nothing is held back. Suppose that the value has a fixed expiry from a token in another table. It
// is then not refreshed before that token is. And if the issuer keeps granting nearly the same expiry, at most five refreshes are made.
func RefreshAt[A, E any](r Resource[A, E], at func(A) time.Time) Resource[A, E] {
	misuse.Require(at != nil, "tenure.RefreshAt", "nil function")
	return withTerm(operand("tenure.RefreshAt", r), at, func(_ context.Context, _ A, at time.Time) core.Held {
		return core.Held{}.WithTerm(term.RefreshAt(at))
	})
}

// withTerm acquires inner, asks the user's function for a time, and unless there is none, holds what
// start makes of it on top.
func withTerm[A, E any](inner core.Node[A, E], timeOf func(A) time.Time, start func(context.Context, A, time.Time) core.Held) Resource[A, E] {
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		a, held, fail := core.Acquire(ctx, env, inner)
		if fail != nil {
			return a, held, fail
		}
		return core.Extend(ctx, env, held, func(core.Env) (_ A, top core.Held, _ *failure.Of[E]) {
			if at := timeOf(a); at.After(time.Time{}) {
				top = start(ctx, a, at)
			}
			return a, top, nil
		})
	})
}
