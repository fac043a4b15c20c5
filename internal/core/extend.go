package core

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/fault"
)

// Extend builds on base, which it takes over: the result holds both, or base
// has been released. A loss of base stops build. This is the one place where
// resources are stacked, and build may call user code.
func Extend[B, E any](ctx context.Context, env Env, base Held, build func(Env) (B, Held, *Failure[E])) (b B, held Held, fail *Failure[E]) {
	inner, union := env.Until(base.Loss)
	fault.Guard(func() { b, held, fail = build(inner) }, func(abnormal error) {
		union.Cut()
		held, fail = Conclude(ctx, env, base.And(held), fail, abnormal)
	})
	return b, held, fail
}

// Conclude ends a step of an acquisition. It keeps held if all is well, and
// releases it after a failure, an abnormal exit or a loss.
func Conclude[E any](ctx context.Context, env Env, held Held, fail *Failure[E], abnormal error) (Held, *Failure[E]) {
	switch {
	case fault.Exiting(abnormal):
		env.sink.Add(held.End(ctx, Exit{Err: abnormal, sink: env.sink}))
		return Held{}, Faulted[E](abnormal)
	case abnormal != nil:
		fail = Faulted[E](abnormal)
	case fail == nil && held.Loss.Fired():
		fail = new(Failure[E])
	case fail == nil:
		return held, nil
	}
	return Held{}, Unwind(ctx, env, held, fail)
}

// Unwind releases held because of fail, and adds whatever else went wrong.
func Unwind[E any](ctx context.Context, env Env, held Held, fail *Failure[E]) *Failure[E] {
	if lost := held.Loss.Err(); lost != nil {
		fail = fail.With(&Failure[E]{Err: lost})
		if errors.Is(fail.Canceled, lost) {
			fail.Canceled = nil
		}
	}
	if held.Releaser == nil {
		return fail
	}
	why := fail.exit()
	if err := held.releaseKeeping(ctx, Exit{Err: why, sink: env.sink}, why); err != nil {
		return fail.With(FailedRelease[E](err))
	}
	return fail
}
