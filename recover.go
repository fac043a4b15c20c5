package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
)

// Recover is r, or if r refuses, the resource that f makes from the refusal. Whatever r had acquired is released
// before f is called. If parallel resources refuse together, f gets the refusals joined when E is error, and otherwise the first.
//
// Recover takes only a refusal. It passes on a cancellation, a timeout, a loss, a panic and a failed release, and any refusal that
// came with one of those. To make up for a timeout or a loss too, use [Fallback].
func Recover[A, E, F any](r Resource[A, E], f func(E) Resource[A, F]) Resource[A, F] {
	misuse.Require(f != nil, "tenure.Recover", "nil function")
	return orElse(operand("tenure.Recover", r), core.CatchesRefusals, failure.Retype[F, E], func(fail *failure.Of[E]) (Resource[A, F], error) {
		refusal, _ := fail.Refusal()
		return f(refusal), outcome.AsError(refusal)
	})
}

// Fallback is r, or if r fails in a way that [Retry] would try again after, the resource that f
// makes from that failure. So it also falls back after a timeout, a loss during the acquisition
// or a full table, which [Recover] does not. Whatever r had acquired is released before f is called.
//
// f gets the error that [Use] would return. To pass it on, return [Fail] of it.
//
// If the second resource fails too, only its failure is reported. A [RetryAfter] of r is forgotten either way. To keep
// that pause, give r a [Shared] of its own.
func Fallback[A, E any](r Resource[A, E], f func(error) Resource[A, E]) Resource[A, E] {
	misuse.Require(f != nil, "tenure.Fallback", "nil function")
	same := func(fail *failure.Of[E]) *failure.Of[E] { return fail }
	return orElse(operand("tenure.Fallback", r), core.CatchesRetryable, same, func(fail *failure.Of[E]) (Resource[A, E], error) {
		err := fail.Flatten()
		return f(err), err
	})
}

// orElse acquires inner, and after a failure that it catches, the resource that instead makes. instead
// also returns what it told the user's function.
func orElse[A, E, F any](
	inner core.Node[A, E],
	catch core.Catch,
	passOn func(*failure.Of[E]) *failure.Of[F],
	instead func(*failure.Of[E]) (Resource[A, F], error),
) Resource[A, F] {
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[F]) {
		first := env.WithAlternative(catch)
		a, held, fail := core.Acquire(ctx, first, inner)
		held, fail = core.Conclude(ctx, first, held, fail, nil)
		switch {
		case fail == nil:
			return a, held, nil
		case !core.Catches(catch, fail):
			return core.Fail[A](passOn(fail))
		}
		return core.Handling(env, fail, func() (A, core.Held, *failure.Of[F]) {
			alternative, given := instead(fail)
			a, held, second := core.Acquire(ctx, env, nodeOf(alternative))
			return a, held, failure.InPlaceOf(fail, given, second)
		})
	})
}
