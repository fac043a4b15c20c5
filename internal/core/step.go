package core

import (
	"context"
	"fmt"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// ErrDoomed is the cause with which Env.Doomed is fired.
var ErrDoomed = fmt.Errorf("tenure: a parallel acquisition failed: %w", context.Canceled)

// Open calls user code that opens something, and sorts out how it ended. If open fails,
// the Held that it returns is released. So is a value that arrives after a request to stop.
//
// If env can be aborted, open gets a context of its own. An abort cancels it only while
// open is running; otherwise it is cancelled after the release.
func Open[A, E any](ctx context.Context, env Env, open func(context.Context) (A, Held, *outcome.Failure[E])) (a A, held Held, fail *outcome.Failure[E]) {
	own := ctx
	var after *cancelAfter
	if env.Abort != nil {
		after = new(cancelAfter)
		after.Follow(env.Abort)
		own = &signal.Context{Context: ctx, Canceller: &after.Canceller}
	}
	outcome.Guard(func() { a, held, fail = open(own) }, func(abnormal error) {
		if after != nil {
			after.Unfollow()
			after.inner, held.Releaser = held.Releaser, after
		}
		if stopped := env.Stopped(ctx); fail != nil {
			fail = fail.AfterStop(ctx, stopped)
		} else if stopped != nil {
			fail = &outcome.Failure[E]{Canceled: stopped}
		}
		held, fail = Conclude(ctx, env, held, fail, abnormal)
	})
	return a, held, fail
}

// cancelAfter ends the context of an open after its release. It does not keep that
// context, whose values may be those of a request that has long ended.
type cancelAfter struct {
	signal.Canceller
	inner Releaser
}

func (c *cancelAfter) Release(ctx context.Context, exit Exit) error {
	defer c.End()
	return Held{Releaser: c.inner}.Release(ctx, exit)
}

// Extend builds on base, which it takes over: the result holds both, or base
// has been released. A loss of base stops build, which may call user code.
func Extend[B, E any](ctx context.Context, env Env, base Held, build func(Env) (B, Held, *outcome.Failure[E])) (b B, held Held, fail *outcome.Failure[E]) {
	inner, union := env.Until(base.Loss)
	done := base.Tasks.Unblock(ctx, inner.Abort)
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
func Conclude[E any](ctx context.Context, env Env, held Held, fail *outcome.Failure[E], abnormal error) (Held, *outcome.Failure[E]) {
	switch {
	case abnormal != nil:
		fail = outcome.Faulted[E](abnormal)
	case fail == nil && held.Loss.Fired():
		fail = &outcome.Failure[E]{Err: held.Loss.Err()}
	case fail == nil:
		return held, nil
	}
	if env.Doomed != nil && ctx.Err() == nil {
		env.Doomed.Fire(ErrDoomed)
	}
	held, exit := env.Unwinding(held), Exit{Err: fail.Exit(), sink: env.sink}
	if outcome.Exiting(abnormal) {
		env.sink.Add(held.Release(ctx, exit))
	} else if err := held.releaseOwing(ctx, exit); err != nil {
		fail = fail.With(outcome.FailedRelease[E](err))
	}
	return Held{}, fail
}

// Handling calls user code that is to deal with fail. If that does not return,
// fail is reported along with the reason.
func Handling[A, E, F any](env Env, fail *outcome.Failure[E], handle func() (A, Held, *outcome.Failure[F])) (a A, held Held, out *outcome.Failure[F]) {
	outcome.Guard(func() { a, held, out = handle() }, func(abnormal error) {
		if outcome.Exiting(abnormal) {
			env.sink.Add(fail.Fold())
		} else if abnormal != nil {
			out = outcome.Retype[F](fail).With(outcome.Faulted[F](abnormal))
		}
	})
	return a, held, out
}
