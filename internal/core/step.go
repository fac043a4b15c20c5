package core

import (
	"context"
	"fmt"

	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

// ErrSiblingFailed is the cause with which [Env.FailureSignal] is fired.
var ErrSiblingFailed = fmt.Errorf("tenure: a parallel acquisition failed: %w", context.Canceled)

// Extend calls build to acquire something on top of base. Either the result holds both, or base
// has been released. A loss of base stops build, which may call user code.
func Extend[B, E any](ctx context.Context, env Env, base Held, build func(Env) (B, Held, *failure.Of[E])) (b B, held Held, fail *failure.Of[E]) {
	inner, union := env.Until(base.Loss)
	done := base.Tasks().Unblock(ctx, inner.Abort)
	outcome.Guard(func() { b, held, fail = build(inner) }, func(abnormal error) {
		done()
		union.Cut()
		held, fail = Conclude(ctx, env, base.And(held), fail.BecauseOf(base.Loss.Err()), abnormal)
	})
	return b, held, fail
}

// Conclude ends a step of an acquisition. It keeps held if all is well. After a failure,
// a panic, a Goexit or a loss it releases held, with an exit that is never nil, and adds
// whatever else then goes wrong.
func Conclude[E any](ctx context.Context, env Env, held Held, fail *failure.Of[E], abnormal error) (Held, *failure.Of[E]) {
	switch {
	case abnormal != nil:
		fail = failure.Fatal[E](abnormal)
	case fail == nil && held.Loss.Fired():
		fail = &failure.Of[E]{Err: held.Loss.Err()}
	case fail == nil:
		return held, nil
	}
	if failing := env.FailureSignal(); failing != nil && ctx.Err() == nil {
		failing.Fire(ErrSiblingFailed)
	}
	if outcome.Exiting(abnormal) {
		env.goexitErrors.Add(env.Unwinding(held).Release(ctx, exitTo(env.goexitErrors, fail.Exit())))
		return Held{}, fail
	}
	return Held{}, unwind(ctx, env, held, fail)
}

// Handling calls user code that is to deal with fail. If that does not return,
// fail is reported along with the reason.
func Handling[A, E, F any](env Env, fail *failure.Of[E], handle func() (A, Held, *failure.Of[F])) (a A, held Held, out *failure.Of[F]) {
	outcome.Guard(func() { a, held, out = handle() }, func(abnormal error) {
		if outcome.Exiting(abnormal) {
			env.goexitErrors.Add(fail.Flatten())
		} else if abnormal != nil {
			out = failure.Retype[F](fail).With(failure.Fatal[F](abnormal))
		}
	})
	return a, held, out
}
