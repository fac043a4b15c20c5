package core

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// To unwind is to release what an acquisition had got, because it failed. An unwinding is what the
// combinators above want done then.
type unwinding struct {
	doomed   *signal.Signal
	bound    func(Held) Held
	deadline *deadline.Deadline // whose overrun gives up on the whole acquisition
}

var plainUnwinding unwinding

func (env Env) onUnwind() *unwinding {
	if env.unwinding == nil {
		return &plainUnwinding
	}
	return env.unwinding
}

// Doomed returns the Signal that a failure fires before it releases what is held, or nil. It lets
// parallel siblings stop before those closes have finished.
func (env Env) Doomed() *signal.Signal { return env.onUnwind().doomed }

// Dooming returns an Env whose Doomed is s. A combinator that may still make up for a failure passes nil.
func (env Env) Dooming(s *signal.Signal) Env {
	switch u := env.onUnwind(); {
	case s == u.doomed:
	case s == nil && u.bound == nil:
		env.unwinding = nil
	default:
		env.unwinding = &unwinding{s, u.bound, u.deadline}
	}
	return env
}

// Bounded returns an Env in which whatever a failure releases is first passed through bound,
// so that a deadline holds for those closes too.
func (env Env) Bounded(bound func(Held) Held) Env {
	outer, u := Env{unwinding: env.unwinding}, env.onUnwind()
	env.unwinding = &unwinding{u.doomed, func(held Held) Held { return outer.Unwinding(bound(held)) }, u.deadline}
	return env
}

// Under returns an Env in which each unwind is a step of d, with limit as its time. An overrun of d
// then reports the failures that caused the unwinds in progress. Whoever waits for d must stop the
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
	env.unwinding.deadline = d
	return env
}

// Unwinding returns held as it is to be released if the acquisition fails.
func (env Env) Unwinding(held Held) Held {
	bound := env.onUnwind().bound
	if bound == nil || held.Releaser == nil {
		return held
	}
	return bound(held)
}

// unwind releases held because of fail, and returns fail with whatever else went wrong.
func unwind[E any](ctx context.Context, env Env, held Held, fail *outcome.Failure[E]) *outcome.Failure[E] {
	// If the release overruns, the error must say why there was one.
	var cause deadline.Pending
	if d := env.onUnwind().deadline; d != nil {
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
		fail = fail.With(outcome.FailedRelease[E](err))
	}
	return fail
}

// afterOverrun empties cause, and returns fail marked as reported if an overrun has taken it from there.
func afterOverrun[E any](fail *outcome.Failure[E], cause *deadline.Pending) *outcome.Failure[E] {
	reported, _ := cause.Take()
	if !reported {
		return fail
	}
	marked := outcome.Retype[E](fail) // a refusal cannot be marked, so make it an error
	marked.Canceled, marked.Err, marked.Fault = outcome.Reported(marked.Canceled), outcome.Reported(marked.Err), outcome.Reported(marked.Fault)
	return marked
}
