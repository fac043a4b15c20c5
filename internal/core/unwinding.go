package core

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// To unwind is to release what an acquisition had got, because it failed.

// Doomed returns the Signal that a failure fires before it releases what is held, or nil. It lets
// parallel siblings stop before those closes have finished.
func (env Env) Doomed() *signal.Signal { return env.wishes().doomed }

// Dooming returns an Env whose Doomed is s. A combinator that may still make up for a failure passes nil.
func (env Env) Dooming(s *signal.Signal) Env {
	wishes := *env.wishes()
	wishes.doomed = s
	return env.with(wishes)
}

// Bounded returns an Env in which whatever a failure releases is first passed through bound,
// so that a deadline holds for those closes too.
func (env Env) Bounded(bound func(Held) Held) Env {
	outer, wishes := Env{above: env.above}, *env.wishes()
	wishes.bound = new(func(held Held) Held { return outer.Unwinding(bound(held)) })
	return env.with(wishes)
}

// Under returns an Env in which each clean-up after a failed open gets limit to finish, as a step of d. An
// overrun of d then reports the failures that caused the clean-ups in progress. Whoever waits for d must stop the
// acquisition when it passes.
func (env Env) Under(d *deadline.Deadline, limit deadline.Limit) Env {
	env = env.Bounded(func(held Held) Held {
		inner := held
		held.Releaser = ReleaseFunc(func(ctx context.Context, exit Exit) error {
			step, end := limit.Step(d)
			defer end()
			return inner.Release(ctx, exit.By(step))
		})
		return held
	})
	wishes := *env.wishes()
	wishes.deadline = d
	return env.with(wishes)
}

// Unwinding returns held as it is to be released if the acquisition fails.
func (env Env) Unwinding(held Held) Held {
	bound := env.wishes().bound
	if bound == nil || held.Releaser == nil {
		return held
	}
	return (*bound)(held)
}

// unwind releases held because of fail, and returns fail with whatever else went wrong.
func unwind[E any](ctx context.Context, env Env, held Held, fail *failure.Of[E]) *failure.Of[E] {
	// If the release overruns, the error must say why there was one.
	var cause deadline.Pending
	if d := env.wishes().deadline; d != nil {
		cause.Add(d, fail.Unasked())
		if !errors.Is(fail.Canceled, context.Canceled) {
			cause.Add(d, fail.Canceled) // a timeout or a loss, which nobody has reported yet
		}
	}
	returned := false
	defer func() {
		if !returned { // a close has called Goexit
			env.sink.Add(afterOverrun(fail, &cause).Exit())
		}
	}()
	err := env.Unwinding(held).Release(ctx, exitTo(env.sink, fail.Exit()))
	returned = true
	fail = afterOverrun(fail, &cause)
	if err != nil {
		fail = fail.With(failure.FailedRelease[E](err))
	}
	return fail
}

// afterOverrun empties cause, and returns fail marked as reported if an overrun has taken it from there.
func afterOverrun[E any](fail *failure.Of[E], cause *deadline.Pending) *failure.Of[E] {
	reported, _ := cause.Take()
	if !reported {
		return fail
	}
	marked := failure.Retype[E](fail) // a refusal cannot be marked, so make it an error
	marked.Canceled, marked.Err, marked.Fault = outcome.Reported(marked.Canceled), outcome.Reported(marked.Err), outcome.Reported(marked.Fault)
	return marked
}
