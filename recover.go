package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
)

// Recover is r, or if r refuses, the resource that f makes from the refusal.
// Whatever r had acquired is released before f is called.
//
// Only a refusal is recovered from: not a cancellation, a timeout, a loss or a panic,
// nor a refusal that came with one of these or with a failed release; see [Fallback]. If
// parallel resources refuse together, f gets them joined when E is error, and
// otherwise the first.
func Recover[A, E, F any](r Resource[A, E], f func(E) Resource[A, F]) Resource[A, F] {
	outcome.Require(f != nil, "tenure.Recover", "nil function")
	return orElse(operand("tenure.Recover", r), (*outcome.Failure[E]).OnlyRefused, outcome.Retype[F, E], func(fail *outcome.Failure[E]) Resource[A, F] {
		refusal, _ := fail.Refusal()
		return f(refusal)
	})
}

// Fallback is r, or if r fails in a way that [Retry] would try again after, the resource that f
// makes from that failure. So it also falls back after a timeout, a loss during the acquisition
// or a full table, which [Recover] does not. Whatever r had acquired is released before f is called.
//
// f gets the error that [Use] would return. To pass it on, return [Fail] of it.
func Fallback[A, E any](r Resource[A, E], f func(error) Resource[A, E]) Resource[A, E] {
	outcome.Require(f != nil, "tenure.Fallback", "nil function")
	same := func(fail *outcome.Failure[E]) *outcome.Failure[E] { return fail }
	return orElse(operand("tenure.Fallback", r), (*outcome.Failure[E]).Retryable, same, func(fail *outcome.Failure[E]) Resource[A, E] {
		return f(fail.Fold())
	})
}

// orElse acquires inner, and after a failure that it handles, the resource that instead makes.
func orElse[A, E, F any](
	inner core.Node[A, E],
	handles func(*outcome.Failure[E]) bool,
	passOn func(*outcome.Failure[E]) *outcome.Failure[F],
	instead func(*outcome.Failure[E]) Resource[A, F],
) Resource[A, F] {
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[F]) {
		first := env.Dooming(nil)
		a, held, fail := core.Acquire(ctx, first, inner)
		held, fail = core.Conclude(ctx, first, held, fail, nil)
		switch {
		case fail == nil:
			return a, held, nil
		case !handles(fail):
			return core.Fail[A](passOn(fail))
		}
		return core.Handling(env, fail, func() (A, core.Held, *outcome.Failure[F]) {
			a, held, second := core.Acquire(ctx, env, nodeOf(instead(fail)))
			return a, held, second.WithPauseOf(fail.PauseNote())
		})
	})
}
