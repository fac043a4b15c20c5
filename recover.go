package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
)

// Recover is r, or if r refuses, the resource that f makes from the refusal.
// Whatever r had acquired is released before f is called.
//
// Only a refusal is recovered from: not a cancellation, a timeout, a loss or a
// panic, nor a refusal that one of these or a failed release came with. If
// parallel resources refuse together, f gets them joined when E is error, and
// otherwise the first.
func Recover[A, E, F any](r Resource[A, E], f func(E) Resource[A, F]) Resource[A, F] {
	outcome.Require(f != nil, "tenure.Recover", "nil function")
	inner := operand("tenure.Recover", r)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[F]) {
		first := env
		first.Doomed = nil
		a, held, fail := core.Acquire(ctx, first, inner)
		switch {
		case fail == nil:
			return a, held, nil
		case !fail.OnlyRefused():
			return core.Fail[A](outcome.Retype[F](fail))
		}
		return core.Handling(env, fail, func() (A, core.Held, *outcome.Failure[F]) {
			refusal, _ := fail.Refusal()
			return core.Acquire(ctx, env, nodeOf(f(refusal)))
		})
	})
}
